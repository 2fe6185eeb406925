// Choosing entries of a folder, and what can be done to those chosen.
import { call } from '../lib/client.js';
import { h, put } from '../lib/dom.js';
import { number } from '../lib/format.js';
import { has } from '../lib/rights.js';
import { folderOf, viewOf } from '../lib/route.js';
import { askDeleteAll } from './delete.js';
import { reporting } from './dialog.js';
import { download } from './object.js';
import { askRename, mayRename } from './rename.js';
import { actions, button } from './widgets.js';

/** Saves entries of a folder as one zip file, which the gateway makes as it sends it. */
export const downloadAll = reporting(async (view, prefix, entries) => {
  const folder = folderOf(prefix);
  const namesOf = isFolder => entries.filter(entry => Boolean(entry.isFolder) === isFolder).map(entry => entry.key.slice(folder.length));
  const { url } = await (await call('POST', 'archive', { json: { bucket: view, folder, files: namesOf(false), folders: namesOf(true) } })).json();
  h('a', { href: url, download: true }).click();
});

/** Returns the bar of actions, and column(entries) for the table. It is null for a key that could do nothing. */
export function selection({ bucket, at }, prefix) {
  const mayDelete = !at && has('delete');
  if (!mayDelete && !has('read')) return null;
  const view = viewOf(bucket, at);
  const chosen = new Set();
  const bar = h('div', { class: 'chosen', role: 'group', 'aria-label': 'Selection', hidden: true });
  let [boxes, boxOfAll] = [new Map(), null];

  const update = () => {
    for (const [entry, box] of boxes) box.checked = chosen.has(entry);
    Object.assign(boxOfAll, { checked: chosen.size === boxes.size, indeterminate: chosen.size > 0 && chosen.size < boxes.size });
    const all = [...boxes.keys()].filter(entry => chosen.has(entry));
    const only = all.length === 1 && all[0];
    const save = () => (only && !only.isFolder ? download({ path: `/${view}/${only.key}` }) : downloadAll(view, only ? only.key : prefix, all));
    bar.hidden = all.length === 0;
    put(bar, h('strong', { role: 'status' }, `${number(all.length)} selected`), actions(
      has('read') && button('Download', save, { about: 'the selection' }),
      only && !at && mayRename() && button('Rename', () => askRename(bucket, only), { about: 'the selection' }),
      mayDelete && button('Delete', () => askDeleteAll(bucket, all), { about: 'the selection' })));
  };
  const boxFor = (label, entries) => h('input', {
    type: 'checkbox', 'aria-label': label,
    onchange(event) {
      for (const entry of entries) chosen[event.target.checked ? 'add' : 'delete'](entry);
      update();
    },
  });
  const column = entries => {
    boxes = new Map(entries.map(entry => [entry, boxFor(`Select ${entry.key.slice(folderOf(prefix).length)}`, [entry])]));
    boxOfAll = boxFor('Select all that are shown', entries);
    update();
    return [h('label', null, boxOfAll), entry => h('label', null, boxes.get(entry)), 'pick'];
  };
  return { bar, column };
}
