// The list of buckets.
import { session } from '../lib/client.js';
import { h, icon } from '../lib/dom.js';
import { bytes, number } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { mayManage, namedBuckets } from '../lib/rights.js';
import { go, link } from '../lib/route.js';
import { request } from '../lib/s3.js';
import { askDeleteBucket, askEmpty, mayEmpty } from '../parts/delete.js';
import { ask } from '../parts/dialog.js';
import { deletedCard } from '../parts/deleted.js';
import { bucketNameField } from '../parts/point.js';
import { table } from '../parts/table.js';
import { badge, button, card, empty, heading, lazy, name } from '../parts/widgets.js';

function askCreate() {
  ask({
    title: 'New bucket', confirm: 'Create', body: bucketNameField(namedBuckets()[0]),
    async run({ name: bucket }) {
      // S3 answers its owner as if it had made the bucket anew.
      if (await request('HEAD', `/${encodeURIComponent(bucket)}`).then(() => true, () => false)) throw new Error(`You have a bucket named ${bucket} already.`);
      await request('PUT', `/${bucket}`);
      go('files', { bucket });
    },
  });
}

function title({ name: bucket, parent, error }) {
  return h('div', { class: 'entry' }, icon(parent ? 'fork' : 'buckets'), h('a', { href: link('files', { bucket }) }, name(bucket)),
    parent && h('small', { class: 'minor' }, `fork of ${parent}`), error && badge('in trouble', 'bad'));
}

const pastOf = ({ retained_bytes: retained, logical_bytes: current }) => retained > current && h('small', { class: 'on-phone' }, `${bytes(retained)} with history`);

async function list() {
  const { buckets } = await grove.status();
  // A key that cannot list all of its bucket is not told its figures.
  if (buckets.length === 0) buckets.push(...namedBuckets().map(named => ({ name: named })));
  if (buckets.length === 0) {
    return empty('No buckets yet', mayManage() ? 'A bucket keeps files, and every change that is made to them.' : 'There is none that this key can list.');
  }
  const known = (field, format) => bucket => (field in bucket ? format(bucket[field]) : '–');
  return table([
    ['Name', bucket => [title(bucket), pastOf(bucket)], 'wide'],
    ['Objects', known('objects', number), 'number minor'],
    ['Size', known('logical_bytes', bytes), 'number'],
    ['With history', known('retained_bytes', bytes), 'number minor'],
    ['Commits', known('lsn', number), 'number minor'],
    ['', ({ name: bucket }) => [
      mayEmpty() && button('Empty', () => askEmpty(bucket), { tone: 'quiet', about: bucket }),
      mayManage() && button('Delete', () => askDeleteBucket(bucket), { tone: 'quiet', about: bucket }),
    ], 'controls'],
  ], buckets);
}

export function bucketsPage() {
  return [
    heading('Buckets', 'Each one remembers every change.', mayManage() && button('New bucket', askCreate, { tone: 'primary', symbol: 'plus' })),
    card(null, null, lazy(list)),
    lazy(() => grove.status().then(deletedCard, () => null)), // The list says why there is no status.
  ];
}
