// A bucket's releases and aliases.
import { h } from '../lib/dom.js';
import { bytes, count, moment, number, refOf } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { listReleases } from '../lib/points.js';
import { has, scope } from '../lib/rights.js';
import { go, link, viewOf } from '../lib/route.js';
import { aliasCard, trailCard } from '../parts/aliases.js';
import { bucketHead } from '../parts/bucket.js';
import { ask, messageField, toast } from '../parts/dialog.js';
import { pointField } from '../parts/point.js';
import { domainBadge, releaseLink } from '../parts/release.js';
import { pagedList, table } from '../parts/table.js';
import { badge, button, card, empty, field, lacking, lazy, name } from '../parts/widgets.js';

function askCreate(bucket) {
  const progress = h('progress', { hidden: true, 'aria-label': 'Hashing the files' });
  const onProgress = ({ done, total }) => Object.assign(progress, { hidden: false, max: total || 1, value: done ?? 0 });
  ask({
    title: 'New release', confirm: 'Create',
    body: [
      h('p', null, 'A release freezes the files of a folder. It never changes, and no prune removes its content.'),
      field('Name', { name: 'name', required: true, placeholder: 'v1.4' }, 'Lower-case letters, digits, dots and hyphens, or a SemVer version.'),
      field('Folder', { name: 'prefix', value: scope(), placeholder: 'The whole bucket' }),
      has('history') && pointField('As of', { name: 'at', placeholder: 'Now' }, true),
      messageField(), progress,
    ],
    async run({ name: release, prefix, at = '', message }) {
      const options = { query: { prefix }, json: { name: release.trim() }, message };
      const made = await grove.work(`/buckets/${viewOf(bucket, refOf(at))}/releases`, options, onProgress).finally(() => { progress.hidden = true; });
      toast(`Made the release ${made.name}, of ${count(made.files, 'file')}.`);
      go('release', { bucket, name: made.name });
    },
  });
}

function releaseTable(bucket, shown, all) {
  const compare = release => {
    const earlier = has('history') && release.name !== '' && all.find(other => other.lsn < release.lsn && other.prefix === release.prefix && other.name);
    return earlier && h('a', { class: 'button quiet', href: link('compare', { bucket, from: earlier.name, to: release.name }), 'aria-label': `Compare ${release.name} with ${earlier.name}` }, 'Compare');
  };
  return table([
    ['Release', release => [
      h('div', { class: 'badges labels' }, releaseLink(bucket, release), release.domain && domainBadge(release), release.aliases?.map(alias => badge(alias, 'past'))),
      h('small', { class: 'below' }, name(release.prefix || 'The whole bucket'), ' · ', moment(release.created)),
    ], 'wide'],
    ['Files', release => number(release.files), 'number minor'],
    ['Size', release => bytes(release.bytes), 'number minor'],
    ['', compare, 'controls'],
  ], shown);
}

async function content({ bucket, alias }) {
  const [releases, aliases] = await Promise.all([listReleases(bucket), grove.lines(`/buckets/${bucket}/aliases`)]);
  releases.sort((a, b) => b.lsn - a.lsn);
  const list = releases.length > 0
    ? pagedList(releases, 50, shown => releaseTable(bucket, shown, releases))
    : empty('No releases yet', 'A release freezes the files of a folder under a name, which any S3 client can read.');
  const trail = has('history') && releases.length > 0 && trailCard(bucket, alias);
  const [main, rest] = alias && trail ? [trail] : [card(null, null, list), trail];
  return h('div', { class: 'split' }, main, aliasCard(bucket, aliases, releases), rest);
}

export function releasesPage(params) {
  const { bucket } = params;
  return [
    bucketHead({ bucket }, 'releases', has('list', 'read', 'write') && button('New release', () => askCreate(bucket), { tone: 'primary', symbol: 'plus' })),
    has('list') ? lazy(() => content(params)) : lacking('see releases', 'the “list” right'),
  ];
}
