// Deletes entries of a listing, each only if it is still what was listed.
import { request, textOf, xmlList } from './s3.js';
import { retrying } from './transfer.js';

const batchSize = 1000;

// A marker has no ETag, and its id may be "null", which a new file can take. No file has this size.
const conditionOf = ({ isMarker, etag, size, modified }) => (isMarker ? { Size: -1 } : { ETag: etag, Size: size, LastModifiedTime: modified });

// XML refuses most control characters, and turns a carriage return into another key's line feed.
const fitsXML = ({ key }) => !/[\0-\x1f\ufffe\uffff]/.test(key);

/** Deletes one entry, or throws why not. */
export function removeOne(bucket, entry, options) {
  const { ETag, Size, LastModifiedTime } = conditionOf(entry);
  const headers = { 'X-Amz-If-Match-Size': Size, ...ETag && { 'If-Match': ETag, 'X-Amz-If-Match-Last-Modified-Time': LastModifiedTime } };
  return request('DELETE', `/${bucket}/${entry.key}`, { query: { versionId: entry.version }, headers, ...options });
}

/** Returns { key, code, message } for each that was refused. */
async function removeBatch(bucket, batch, options) {
  try {
    if (!fitsXML(batch[0])) return await retrying(() => removeOne(bucket, batch[0], options)).then(() => []);
    const records = batch.map(entry => ({ Key: entry.key, ...entry.version && { VersionId: entry.version }, ...conditionOf(entry) }));
    const { xml } = await retrying(() => request('POST', `/${bucket}`, { query: { delete: '' }, body: xmlList(['Delete'], 'Object', records), ...options }));
    return [...xml.querySelectorAll('Error')].map(node => ({ key: textOf(node, 'Key'), code: textOf(node, 'Code'), message: textOf(node, 'Message') }));
  } catch (error) {
    if (!['AccessDenied', 'PreconditionFailed', 'NoSuchKey'].includes(error.code)) throw error;
    return batch.map(({ key }) => ({ key, code: error.code, message: error.message }));
  }
}

function* batchesOf(entries) {
  const plain = entries.filter(fitsXML);
  for (let start = 0; start < plain.length; start += batchSize) yield plain.slice(start, start + batchSize);
  yield* entries.filter(entry => !fitsXML(entry)).map(entry => [entry]);
}

/**
 * Returns { key, why } for each entry that stays. onBatch hears how many more are gone. The signal stops it between batches.
 * A key's latest version goes last, and stays if an older one does, which would else become the file.
 */
export async function removeAll(bucket, entries, { message, signal, onBatch }) {
  const kept = [];
  const remove = async some => {
    for (const batch of batchesOf(some)) {
      signal.throwIfAborted();
      const refused = (await removeBatch(bucket, batch, { message })).filter(({ code }) => code !== 'NoSuchKey');
      kept.push(...refused.map(({ key, code, message: why }) => ({ key, why: code === 'PreconditionFailed' ? 'It has changed meanwhile.' : why })));
      onBatch(batch.length - refused.length);
    }
  };
  await remove(entries.filter(entry => !entry.isLatest));
  const covering = new Set(kept.map(({ key }) => key));
  const latest = entries.filter(entry => entry.isLatest);
  await remove(latest.filter(({ key }) => !covering.has(key)));
  return [...kept, ...latest.filter(({ key }) => covering.has(key)).map(({ key }) => ({ key, why: 'An older version stays beneath it.' }))];
}
