// Uploading files: what they would replace, and how it goes.
import { session } from '../lib/client.js';
import { h } from '../lib/dom.js';
import { bytes, count, number } from '../lib/format.js';
import { allOf } from '../lib/listing.js';
import { pathOf } from '../lib/names.js';
import { describe } from '../lib/s3.js';
import { inParallel, sendFile } from '../lib/transfer.js';
import { ask, messageField, reporting, toast } from './dialog.js';
import { fateIn } from './fate.js';
import { asJob, firstOf, refresh, reportLeft } from './job.js';
import { badge, check, field, name } from './widgets.js';

// An item is { path, file }, where path is below the folder that it goes to. It gains replaces, the ETag that it
// would replace, and after a refusal isTaken.

/** After so many files in a row have failed, the rest are not tried. */
const patience = 4;

const sizeOf = items => items.reduce((sum, { file }) => sum + file.size, 0);

/** Finds what the items would replace, as far as the key may know. What it misses, the gateway refuses to replace. */
async function lookUp(bucket, prefix, items, signal) {
  const etags = new Map();
  let isUnsure = false;
  const topmost = new Set(items.map(({ path }) => prefix + path.match(/^[^/]*\/?/)[0]));
  await inParallel([...topmost], 6, async key => {
    if (signal?.aborted) return;
    try {
      const isFolder = key.endsWith('/');
      const { entries, isCut } = isFolder ? await allOf(bucket, [{ key, isFolder }], {}) : { entries: [{ key, ...await describe({ path: `/${bucket}/${key}` }) }] };
      for (const entry of entries) etags.set(entry.key, entry.etag);
      isUnsure ||= isCut;
    } catch (error) {
      if (!(error.status < 500)) throw error;
      isUnsure ||= error.status !== 404;
    }
  });
  return items.map(item => ({ ...item, replaces: etags.get(prefix + item.path) ?? (item.isTaken && isUnsure ? '*' : null) }));
}

/** Returns the items that were not stored, each with why. */
async function sendAll(bucket, prefix, items, { message, signal, say }) {
  const total = sizeOf(items);
  const left = [];
  let [sent, failuresInARow] = [0, 0];
  await inParallel(items, 2, async item => {
    let before = 0;
    const onProgress = loaded => {
      say(`${bytes(sent += loaded - before)} of ${bytes(total)}`, sent / total);
      before = loaded;
    };
    try {
      if (failuresInARow >= patience) throw new Error('Not tried.');
      await sendFile(`/${bucket}/${prefix}${item.path}`, item.file, { replaces: item.replaces, message, signal, onProgress });
      failuresInARow = 0;
    } catch (error) {
      const isTaken = error.status === 412;
      if (error.status >= 500) failuresInARow++;
      const clash = item.replaces ? 'It has changed meanwhile.' : 'A file of this name exists.';
      left.push({ ...item, isTaken, key: item.path, why: signal.aborted ? 'Cancelled.' : isTaken || error.code === 'NoSuchKey' ? clash : error.message });
    }
  });
  return left;
}

async function upload(bucket, prefix, items, message) {
  const title = ['Uploading ', items.length === 1 ? name(items[0].path) : count(items.length, 'file')];
  const left = await asJob(title, (signal, say) => sendAll(bucket, prefix, items, { message, signal, say }));
  if (!session.key) return;
  if (left.length === 0) {
    toast(`Uploaded ${count(items.length, 'file')}.`);
  } else {
    reportLeft(`Uploaded ${number(items.length - left.length)} of ${count(items.length, 'file')}. These are left:`, left,
      { label: 'Try these again', run: () => askUpload(bucket, prefix, left, message) });
  }
  refresh(bucket);
}

function askAbout(bucket, prefix, items, message) {
  const fresh = items.filter(item => !item.replaces);
  const replacing = items.filter(item => item.replaces);
  const why = messageField();
  why.querySelector('input').value = message ?? '';
  ask({
    title: `Upload ${count(items.length, 'file')}?`, confirm: `Upload ${bytes(sizeOf(items))}`, danger: replacing.length > 0,
    body: [
      replacing.length > 0 && h('div', { class: 'notice past', role: 'alert' },
        h('p', null, h('span', null, `This replaces ${count(replacing.length, 'file')} of the same name. `, fateIn(bucket)))),
      firstOf([...replacing, ...fresh], ({ path, file, replaces }) => [replaces && badge('replaces', 'past'), name(path), h('small', null, bytes(file.size))]),
      replacing.length > 0 && fresh.length > 0 && check('Skip the files that exist', { name: 'skip' }),
      field('Folder', { name: 'folder', value: prefix, placeholder: 'The top of the bucket' }),
      why,
    ],
    async run(values) {
      const folder = values.folder === prefix ? prefix : pathOf(values.folder, prefix).replace(/.$/s, '$&/');
      const going = folder === prefix ? items : await lookUp(bucket, folder, items.map(({ path, file }) => ({ path, file })));
      if (folder !== prefix && going.some(item => item.replaces)) askAbout(bucket, folder, going, values.message);
      else upload(bucket, folder, going.filter(item => !(values.skip && item.replaces)), values.message);
    },
  });
}

export const askUpload = reporting(async (bucket, prefix, items, message) => {
  if (items.length === 0) return toast('There are no files to upload.');
  const found = await asJob('Looking for files of the same names', async signal => {
    const looked = await lookUp(bucket, prefix, items, signal);
    return !signal.aborted && looked;
  });
  return found && askAbout(bucket, prefix, found, message);
});
