// Taking files and folders from a picker or a drop.
import { h } from '../lib/dom.js';
import { reporting } from './dialog.js';
import { askUpload } from './upload.js';
import { button } from './widgets.js';

const itemOf = file => ({ path: file.webkitRelativePath || file.name, file });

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

function pickerButton(bucket, prefix, attributes, label, look) {
  const picker = h('input', {
    type: 'file', hidden: true, ...attributes,
    onchange() {
      askUpload(bucket, prefix, [...picker.files].map(itemOf));
      picker.value = '';
    },
  });
  return [picker, button(label, () => picker.click(), look)];
}

export const uploadButton = (bucket, prefix) => pickerButton(bucket, prefix, { multiple: true }, 'Upload', { tone: 'primary', symbol: 'upload' });

export const uploadFolderButton = (bucket, prefix) => pickerButton(bucket, prefix, { webkitdirectory: true }, 'Upload folder', { tone: 'quiet' });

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
