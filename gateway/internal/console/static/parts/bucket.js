// What the pages of one bucket have in common.
import { h, icon } from '../lib/dom.js';
import { point, refOf } from '../lib/format.js';
import { has, hasWhole, mayAnchor, mayFork, mayRollBack, scope } from '../lib/rights.js';
import { current, go, link } from '../lib/route.js';
import { askAnchor, askFork, askRollback } from './changes.js';
import { ask } from './dialog.js';
import { actions, button, field, heading, name } from './widgets.js';

export const refHint = () => ['A commit’s number, a time such as ', h('span', { class: 'unbroken' }, '2026-12-20 16:00'), ', or an anchor or release.'];

/** The head of a bucket's page, whose tab is named active. */
export function bucketHead({ bucket, at }, active, ...controls) {
  const tabs = [
    ['files', 'Files', true, at], ['search', 'Search', has('list'), at], ['history', 'History', has('history')],
    ['compare', 'Compare', has('history')], ['forks', 'Forks', hasWhole('history')],
  ];
  return [
    h('a', { class: 'up', href: link('buckets') }, 'Buckets'),
    heading(name(bucket), null, controls),
    h('nav', { class: 'tabs', 'aria-label': 'Bucket' }, tabs.map(([page, label, isShown, ref]) =>
      isShown && h('a', { href: link(page, { bucket, at: ref }), 'aria-current': page === active && 'page' }, label))),
  ];
}

/** Says that the page shows the past. selection is { prefix } or { key }: what a rollback would restore. */
export function pastBanner({ bucket, at }, selection) {
  if (!at) return null;
  const { page, params } = current();
  return h('div', { class: 'notice past' },
    h('p', null, icon('past'), h('span', null, 'You are looking at the past: ', h('strong', null, name(point(at))))),
    actions(
      mayFork() && button('Fork', () => askFork(bucket, at)),
      mayAnchor() && button('Anchor', () => askAnchor(bucket, at)),
      mayRollBack() && button('Roll back', () => askRollback(bucket, at, selection)),
      h('a', { class: 'button', href: link(page, { ...params, at: null, version: null }) }, 'Back to now')));
}

export function askForPoint() {
  const { page, params } = current();
  ask({
    title: 'View the past', confirm: 'View',
    body: field('Point', { name: 'at', required: true, value: params.at }, refHint()),
    run: ({ at }) => go(page, { ...params, at: refOf(at) }),
  });
}

/** The way down to a folder or a key. */
export function trail({ bucket, at }, path) {
  const steps = path.match(/[^/]*\/|[^/]+/g) ?? [];
  return h('nav', { class: 'trail', 'aria-label': 'Folders' }, [`${bucket}/`, ...steps].map((step, depth) => {
    const prefix = steps.slice(0, depth).join('');
    const isLink = depth < steps.length && prefix.startsWith(scope());
    return isLink ? h('a', { href: link('files', { bucket, prefix, at }) }, name(step)) : name(step);
  }));
}
