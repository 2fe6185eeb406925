// Sends one file, in parts if it is large.
import { request, textOf, xmlList } from './s3.js';

const smallestPart = 8 * 2 ** 20;
const maxParts = 10000;
const attempts = 3;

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

async function putPart(path, options) {
  for (let attempt = 1; ; attempt++) {
    try {
      return await request('PUT', path, options);
    } catch (error) {
      if (attempt === attempts || !(error.status >= 500)) throw error;
      await new Promise(resolve => setTimeout(resolve, attempt * 1000));
    }
  }
}

/** onProgress hears how many of the file's bytes have been sent. */
export async function sendFile(path, file, { message, signal, onProgress }) {
  const headers = { 'Content-Type': file.type || 'application/octet-stream' };
  if (file.size <= 2 * smallestPart) return request('PUT', path, { body: file, headers, message, signal, onProgress });

  const partSize = Math.max(smallestPart, Math.ceil(file.size / maxParts));
  const parts = Array.from({ length: Math.ceil(file.size / partSize) }, (_, i) => ({ number: i + 1, sent: 0 }));
  const uploadId = textOf((await request('POST', path, { query: { uploads: '' }, headers })).xml, 'UploadId');
  let sent = 0;
  try {
    await inParallel(parts, 2, async part => {
      const body = file.slice((part.number - 1) * partSize, part.number * partSize);
      const note = loaded => {
        onProgress(sent += loaded - part.sent);
        part.sent = loaded;
      };
      part.etag = (await putPart(path, { query: { uploadId, partNumber: part.number }, body, signal, onProgress: note })).etag;
    });
    const body = xmlList(['CompleteMultipartUpload'], 'Part', parts.map(part => ({ PartNumber: part.number, ETag: part.etag })));
    return await request('POST', path, { query: { uploadId }, body, message, signal });
  } catch (error) {
    await request('DELETE', path, { query: { uploadId } }).catch(() => {}); // The first failure says more.
    throw error;
  }
}
