// Taking files from a picker or a drop, and showing how their upload goes.
import { h, put } from '../lib/dom.js';
import { bytes, count } from '../lib/format.js';
import { current, redraw } from '../lib/route.js';
import { inParallel, sendFile } from '../lib/transfer.js';
import { ask, messageField, reporting, toast } from './dialog.js';
import { button, field, name } from './widgets.js';

// An item is { path, file }, where path is below the folder that it goes to.
const itemOf = file => ({ path: file.name, file });

async function itemsBelow(entry) {
  if (entry.isFile) return [{ path: entry.fullPath.slice(1), file: await new Promise((resolve, reject) => entry.file(resolve, reject)) }];
  const reader = entry.createReader();
  const found = [];
  for (;;) {
    const batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (batch.length === 0) return found.flat();
    for (const child of batch) found.push(await itemsBelow(child));
  }
}

async function itemsIn(transfer) {
  const dropped = [...transfer.items].filter(item => item.kind === 'file').map(item => [item.webkitGetAsEntry(), item.getAsFile()]);
  return (await Promise.all(dropped.map(([entry, file]) => (entry?.isDirectory ? itemsBelow(entry) : itemOf(file))))).flat();
}

const sizeOf = items => items.reduce((sum, { file }) => sum + file.size, 0);

async function upload(bucket, prefix, items, message) {
  const stopper = new AbortController();
  const stop = () => stopper.abort();
  const warn = event => event.preventDefault();
  const total = sizeOf(items);
  const bar = h('progress', { max: total || 1, value: 0, 'aria-label': 'Upload' });
  const figures = h('small', { 'aria-live': 'off' }, `0 B of ${bytes(total)}`);
  const panel = h('div', { class: 'toast upload' },
    h('p', null, 'Uploading ', items.length === 1 ? name(items[0].path) : count(items.length, 'file')), bar, figures, button('Cancel', stop));
  const dismiss = () => panel.remove();
  document.getElementById('tray').append(panel);
  addEventListener('beforeunload', warn);
  addEventListener('session', stop);

  let [sent, done] = [0, 0];
  try {
    await inParallel(items, 2, async ({ path, file }) => {
      let before = 0;
      const onProgress = loaded => {
        bar.value = sent += loaded - before;
        before = loaded;
        figures.textContent = `${bytes(sent)} of ${bytes(total)}`;
      };
      await sendFile(`/${bucket}/${prefix}${path}`, file, { message, signal: stopper.signal, onProgress })
        .catch(error => { throw new Error(`${path}: ${error.message}`); });
      done++;
    });
    dismiss();
    toast(`Uploaded ${count(done, 'file')}.`);
  } catch (error) {
    panel.className = 'toast bad';
    put(panel, h('p', null, `The upload stopped after ${done} of ${count(items.length, 'file')}. `, !stopper.signal.aborted && name(error.message)),
      button('Dismiss', dismiss));
  }
  removeEventListener('beforeunload', warn);
  removeEventListener('session', stop);
  const { page, params } = current();
  if (page === 'files' && params.bucket === bucket && !document.querySelector('dialog[open]')) redraw();
}

function askUpload(bucket, prefix, items) {
  if (items.length === 0) return toast('There are no files to upload.');
  const listed = items.slice(0, 100);
  return ask({
    title: `Upload ${count(items.length, 'file')}?`, confirm: `Upload ${bytes(sizeOf(items))}`,
    body: [
      h('ul', { class: 'changes' }, listed.map(({ path, file }) => h('li', null, name(path), h('small', null, bytes(file.size)))),
        items.length > listed.length && h('li', { class: 'muted' }, `and ${items.length - listed.length} more`)),
      field('Folder', { name: 'folder', value: prefix, placeholder: 'The top of the bucket' }, 'A file of the same name is replaced, and stays in the history.'),
      messageField(),
    ],
    run({ folder, message }) {
      upload(bucket, folder === prefix || /(^|\/)$/.test(folder) ? folder : `${folder}/`, items, message);
    },
  });
}

export function uploadButton(bucket, prefix) {
  const picker = h('input', {
    type: 'file', multiple: true, hidden: true,
    onchange() {
      askUpload(bucket, prefix, [...picker.files].map(itemOf));
      picker.value = '';
    },
  });
  return [picker, button('Upload', () => picker.click(), { tone: 'primary', symbol: 'upload' })];
}

/** Makes an element take dropped files and folders. */
export function takeDrops(element, bucket, prefix) {
  const light = on => element.classList.toggle('dropping', on);
  element.addEventListener('dragover', event => light(event.dataTransfer.types.includes('Files')));
  element.addEventListener('dragleave', () => light(false));
  element.addEventListener('drop', reporting(async event => {
    light(false);
    if (event.dataTransfer.types.includes('Files')) askUpload(bucket, prefix, await itemsIn(event.dataTransfer));
  }));
  return element;
}
