// The versions of a key that S3 shows in a bucket with versioning.
import { h } from '../lib/dom.js';
import { bytes, moment } from '../lib/format.js';
import { versioningOf, versionsOf } from '../lib/listing.js';
import { has } from '../lib/rights.js';
import { link } from '../lib/route.js';
import { askDeleteAll } from './delete.js';
import { askDelete } from './object.js';
import { paged, table } from './table.js';
import { badge, button, card, note } from './widgets.js';

function consequence({ isLatest }, beneath) {
  if (!isLatest) return 'The file stays as it is.';
  if (beneath && !beneath.isMarker) return ['The version of ', moment(beneath.modified), ' becomes the file.'];
  return 'The file is then gone.';
}

export async function s3Versions({ bucket, key }) {
  if (!has('list', 'history') || !await versioningOf(bucket).catch(() => false)) return null;
  const title = entry => h('div', { class: 'entry wrapping' },
    entry.isMarker ? moment(entry.modified) : h('a', { href: link('object', { bucket, key, version: !entry.isLatest && entry.version }) }, moment(entry.modified)),
    entry.isMarker && badge('delete marker', 'bad'), entry.isLatest && badge('latest', 'good'));
  const show = entries => table([
    ['Written', title, 'wide'],
    ['Version', entry => h('code', null, entry.version), 'number minor'],
    ['Size', entry => !entry.isMarker && bytes(entry.size), 'number'],
    ['', entry => has('delete') && button('Delete', () => askDelete(bucket, entry, consequence(entry, entries[1])), { tone: 'quiet', about: `version ${entry.version}` }), 'controls'],
  ], entries);
  return card('S3 versions', has('delete') && button('Delete all', () => askDeleteAll(bucket, [{ key }], true), { tone: 'quiet', about: 'versions' }),
    paged(next => versionsOf(bucket, key, next), show, note('It has none.')));
}
