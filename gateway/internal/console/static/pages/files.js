// One folder of a bucket, now or in the past.
import { h, icon } from '../lib/dom.js';
import { bytes, moment } from '../lib/format.js';
import { folderPage } from '../lib/listing.js';
import { has, withinScope } from '../lib/rights.js';
import { folderOf, go, link, viewOf } from '../lib/route.js';
import { bucketHead, trail } from '../parts/bucket.js';
import { loadMarks, markBadges, marksOf } from '../parts/marks.js';
import { askNewFolder } from '../parts/newfolder.js';
import { download } from '../parts/object.js';
import { takeDrops, uploadButton, uploadFolderButton } from '../parts/picker.js';
import { pagedInPlace } from '../parts/place.js';
import { downloadAll, selection } from '../parts/selection.js';
import { table } from '../parts/table.js';
import { askForPoint, pastBanner } from '../parts/view.js';
import { actions, badge, button, card, empty, field, form, name } from '../parts/widgets.js';

/** A folder with fewer entries needs no filter. */
const large = 12;

function finder({ bucket, at, filter, from }, prefix) {
  const narrow = values => go('files', { bucket, prefix, at, filter: values.filter.trim(), from: values.from.trim() });
  return form({ class: 'bar finder', role: 'search', hidden: !filter && !from }, narrow,
    field('Name contains', { name: 'filter', value: filter }), field('Jump to', { name: 'from', value: from }),
    h('button', null, 'Show'), (filter || from) && h('a', { class: 'button', href: link('files', { bucket, prefix, at }) }, 'Clear'));
}

function listing(params, prefix, mayUpload, saveAll) {
  const { bucket, at, filter, from } = params;
  if (!has('list')) return empty('This key cannot list files', `That needs the “list” right.${mayUpload ? ' You can still drop files here to upload them.' : ''}`);
  const view = viewOf(bucket, at);
  const [narrowing, choosing] = [finder(params, prefix), selection(params, prefix)];
  const load = async token => {
    const page = await folderPage(view, prefix, params, token);
    const items = page.items.filter(item => item.key !== folderOf(prefix) || item.size > 0); // An empty one only makes the folder exist.
    const marks = await loadMarks(params, prefix, items);
    if (items.length >= large) narrowing.hidden = false;
    if (items.length > 0 && saveAll && !filter && !from) saveAll.hidden = false;
    return { ...page, items: items.map(item => ({ ...item, marks: marks(item) })) };
  };
  const title = ({ key, isFolder, marks }) => h('div', { class: 'entry' }, icon(isFolder ? 'folder' : 'file'), h('div', { class: 'entry wrapping' },
    h('a', { href: isFolder ? link('files', { bucket, prefix: key, at }) : link('object', { bucket, key, at }) },
      name(key.slice(folderOf(prefix).length) || '(the folder’s own object)')),
    markBadges(marks)));
  const save = item => has('read') &&
    button('Download', () => (item.isFolder ? downloadAll(view, item.key, [item]) : download({ path: `/${view}/${item.key}` })), { tone: 'quiet', about: item.key });
  const show = items => table([
    ...choosing ? [choosing.column(items)] : [],
    ['Name', title, 'wide'],
    ['Size', item => !item.isFolder && bytes(item.size), 'number'],
    ['Modified', item => !item.isFolder && moment(item.modified), 'number minor'],
    ['', save, 'controls minor'],
  ], items);
  const none = filter || from ? empty('No such names here') : empty(at ? 'Nothing was here' : 'Nothing here yet', mayUpload && 'Drop files or folders here to upload them.');
  return [narrowing, choosing?.bar, pagedInPlace(load, show, none)];
}

export function filesPage(params) {
  const { bucket, at } = params;
  const prefix = withinScope(params.prefix);
  const mayUpload = has('write') && !at;
  const self = { key: prefix, isFolder: true };
  const saveAll = has('read') && h('span', { hidden: true }, button('Download all', () => downloadAll(viewOf(bucket, at), prefix, [self]), { tone: 'quiet' }));
  const folder = card(null, null,
    h('header', null, h('div', { class: 'entry wrapping' }, trail(params, prefix), marksOf(params, self)), actions(saveAll,
      mayUpload ? [button('New folder', () => askNewFolder(bucket, prefix), { tone: 'quiet' }), uploadFolderButton(bucket, prefix)] : badge('read-only'))),
    listing(params, prefix, mayUpload, saveAll));
  return [
    bucketHead(params, 'files', has('history') && button('View the past', askForPoint, { symbol: 'past' }), mayUpload && uploadButton(bucket, prefix)),
    pastBanner(params, { prefix }),
    mayUpload ? takeDrops(folder, bucket, prefix) : folder,
  ];
}
