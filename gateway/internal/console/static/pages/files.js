// One folder of a bucket, now or in the past.
import { h, icon } from '../lib/dom.js';
import { bytes, moment } from '../lib/format.js';
import { has, withinScope } from '../lib/rights.js';
import { folderOf, link, viewOf } from '../lib/route.js';
import * as s3 from '../lib/s3.js';
import { askForPoint, bucketHead, pastBanner, trail } from '../parts/bucket.js';
import { download } from '../parts/object.js';
import { paged, table } from '../parts/table.js';
import { takeDrops, uploadButton } from '../parts/upload.js';
import { badge, button, card, empty, name } from '../parts/widgets.js';

function listing({ bucket, at }, prefix, mayUpload) {
  if (!has('list')) return empty('This key cannot list files', `That needs the “list” right.${mayUpload ? ' You can still drop files here to upload them.' : ''}`);
  const view = viewOf(bucket, at);
  const title = ({ key, isFolder }) => h('div', { class: 'entry' }, icon(isFolder ? 'folder' : 'file'),
    h('a', { href: isFolder ? link('files', { bucket, prefix: key, at }) : link('object', { bucket, key, at }) },
      name(key.slice(folderOf(prefix).length) || '(the folder’s own object)')));
  const save = ({ key, isFolder }) => !isFolder && has('read') &&
    button('Download', () => download({ path: `/${view}/${key}` }), { tone: 'quiet', about: key });
  return paged(token => s3.list(view, prefix, token),
    items => table([
      ['Name', title, 'wide'],
      ['Size', item => !item.isFolder && bytes(item.size), 'number'],
      ['Modified', item => !item.isFolder && moment(item.modified), 'number minor'],
      ['', save, 'controls minor'],
    ], items),
    empty(at ? 'Nothing was here' : 'Nothing here yet', mayUpload && 'Drop files or folders here to upload them.'));
}

export function filesPage(params) {
  const { bucket, at } = params;
  const prefix = withinScope(params.prefix);
  const mayUpload = has('write') && !at;
  const folder = card(null, null,
    h('header', null, trail(params, prefix), mayUpload ? h('small', { class: 'minor' }, 'Drop files here to upload') : badge('read-only')),
    listing(params, prefix, mayUpload));
  return [
    bucketHead(params, 'files', has('history') && button('View the past', askForPoint, { symbol: 'past' }), mayUpload && uploadButton(bucket, prefix)),
    pastBanner(params, { prefix }),
    mayUpload ? takeDrops(folder, bucket, prefix) : folder,
  ];
}
