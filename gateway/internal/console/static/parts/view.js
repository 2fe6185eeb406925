// Says which view of a bucket a page shows, and leads to others.
import { h, icon, put } from '../lib/dom.js';
import { point, refOf } from '../lib/format.js';
import { isPoint, sideAt } from '../lib/points.js';
import { mayAnchor, mayFork, mayRollBack } from '../lib/rights.js';
import { current, go, link } from '../lib/route.js';
import { ask } from './dialog.js';
import { askAnchor, askFork, pointField } from './point.js';
import { askRollback } from './restore.js';
import { actions, button, name } from './widgets.js';

function notice(side, selection) {
  const { bucket, at, release, origin = '' } = side;
  const { page, params } = current();
  const now = { ...params, at: null, version: null, [page === 'object' ? 'key' : 'prefix']: origin + (params.key ?? params.prefix ?? '') };
  return [
    h('p', null, icon('past'), h('span', null, release ? 'You are looking at the release ' : 'You are looking at the past: ', h('strong', null, name(release?.name || point(at))))),
    actions(
      isPoint(side) && [
        mayFork() && button('Fork', () => askFork(bucket, at)),
        mayAnchor() && button('Anchor', () => askAnchor(bucket, at)),
        mayRollBack() && button('Roll back', () => askRollback(bucket, at, selection)),
      ],
      release && h('a', { class: 'button', href: link('release', { bucket, name: release.name || release.id }) }, 'About it'),
      h('a', { class: 'button', href: link(page, now) }, 'Back to now')),
  ];
}

/** Says that the page shows the past, or a release. selection is what a rollback would restore. */
export function pastBanner({ bucket, at }, selection) {
  if (!at) return null;
  const unknown = { bucket, at, isUnknown: true };
  const banner = h('div', { class: 'notice past', 'aria-busy': 'true' }, notice(unknown));
  sideAt(bucket, at).catch(() => unknown).then(side => { // The page itself says what is wrong.
    put(banner, notice(side, selection)).ariaBusy = null;
  });
  return banner;
}

export function askForPoint() {
  const { page, params } = current();
  ask({
    title: 'View the past', confirm: 'View',
    body: pointField('Point', { name: 'at', required: true, value: params.at }, true),
    run: ({ at }) => go(page, { ...params, at: refOf(at) }),
  });
}
