// Sends one file, in parts if it is large.
import { aimed, call } from './client.js';
import { describe, request, textOf, xmlList } from './s3.js';

const smallestPart = 8 * 2 ** 20;
const maxParts = 10000;
const attempts = 4;
const firstPause = 300; // milliseconds

/** Does the work for each item, so many at a time, and stops at the first failure. */
export async function inParallel(items, width, work) {
  const queue = items.values();
  const failures = [];
  await Promise.all(Array.from({ length: width }, async () => {
    for (const item of queue) {
      if (failures.length === 0) await work(item).catch(error => failures.push(error));
    }
  }));
  if (failures.length > 0) throw failures[0];
}

/** Tries again, a few times, what may have failed only by chance. */
export async function retrying(work) {
  for (let attempt = 1; ; attempt++) {
    try {
      return await work();
    } catch (error) {
      const mayPass = (error.status >= 500 && error.status <= 504 && error.status !== 501) || ['RequestTimeout', 'IncompleteBody'].includes(error.code);
      if (attempt === attempts || !mayPass) throw error;
      await new Promise(resolve => setTimeout(resolve, firstPause * 3 ** (attempt - 1)));
    }
  }
}

async function sendInParts(path, file, { type, condition, message, signal, onProgress }) {
  const partSize = Math.max(smallestPart, Math.ceil(file.size / maxParts));
  const parts = Array.from({ length: Math.ceil(file.size / partSize) }, (_, i) => ({ number: i + 1, sent: 0 }));
  const uploadId = textOf((await retrying(() => request('POST', path, { query: { uploads: '' }, headers: type }))).xml, 'UploadId');
  let sent = 0;
  try {
    await inParallel(parts, 2, async part => {
      const body = file.slice((part.number - 1) * partSize, part.number * partSize);
      const note = loaded => {
        onProgress(sent += loaded - part.sent);
        part.sent = loaded;
      };
      part.etag = (await retrying(() => request('PUT', path, { query: { uploadId, partNumber: part.number }, body, signal, onProgress: note }))).etag;
    });
    const body = xmlList(['CompleteMultipartUpload'], 'Part', parts.map(part => ({ PartNumber: part.number, ETag: part.etag })));
    await retrying(() => request('POST', path, { query: { uploadId }, body, headers: condition, message, signal }));
  } catch (error) {
    await request('DELETE', path, { query: { uploadId } }).catch(() => {}); // The first failure says more.
    throw error;
  }
}

/** Whether the object has just the bytes of the file. */
async function holds(path, file, signal) {
  const { size, etag } = await describe({ path });
  for (let start = 0; size === file.size && start < size; start += smallestPart) {
    signal.throwIfAborted();
    const headers = { Range: `bytes=${start}-${start + smallestPart - 1}`, 'If-Match': etag };
    const sources = [await call('GET', aimed('relay', path), { headers }), file.slice(start, start + smallestPart)];
    const [stored, local] = await Promise.all(sources.map(async source => new Uint8Array(await source.arrayBuffer())));
    if (local.some((byte, i) => byte !== stored[i])) return false;
  }
  return size === file.size;
}

/**
 * Stores a file only in place of the ETag that it replaces, or without one, only under a free name.
 * onProgress hears how many of the file's bytes have been sent.
 */
export async function sendFile(path, file, { replaces, ...options }) {
  options.signal.throwIfAborted();
  const type = { 'Content-Type': file.type || 'application/octet-stream' };
  const condition = replaces ? { 'If-Match': replaces } : { 'If-None-Match': '*' };
  try {
    if (file.size > 2 * smallestPart) await sendInParts(path, file, { type, condition, ...options });
    else await retrying(() => request('PUT', path, { body: file, headers: { ...type, ...condition }, ...options }));
  } catch (error) {
    // If only a reply was lost, then what is in the way of the next attempt is this very file.
    const mayBeOurs = ['PreconditionFailed', 'NoSuchUpload'].includes(error.code);
    if (!mayBeOurs || !await holds(path, file, options.signal).catch(() => false)) throw error;
  }
}
