// The S3 API, through the console's relay.
import { aimed, call, headersOf, refusalOf, unreachable } from './client.js';

/** XMLHttpRequest, unlike fetch, tells how far an upload is, and parses XML under Trusted Types. */
export function request(method, path, { query, body, signal, onProgress, ...options } = {}) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const xhr = new XMLHttpRequest();
    const abort = () => xhr.abort();
    xhr.open(method, aimed('relay', path, query));
    xhr.overrideMimeType('application/xml');
    for (const [name, value] of Object.entries(headersOf(options))) xhr.setRequestHeader(name, value);
    if (onProgress) xhr.upload.onprogress = event => onProgress(event.loaded);
    signal?.addEventListener('abort', abort);
    xhr.onloadend = () => {
      signal?.removeEventListener('abort', abort);
      const xml = xhr.responseText ? xhr.responseXML : null;
      if (xhr.status === 0) reject(signal?.aborted ? signal.reason : unreachable());
      else if (xhr.status >= 300 || xml?.documentElement.localName === 'Error') reject(refusalOf(xhr.status, xhr.responseText));
      else resolve({ xml, etag: xhr.getResponseHeader('ETag'), header: name => xhr.getResponseHeader(name) });
    };
    xhr.send(body);
  });
}

export const textOf = (node, name) => node.querySelector(name)?.textContent;

/** Writes a list of records, such as xmlList(['A', 'B'], 'Item', [{ Name: 'x' }]), as XML. */
export function xmlList(parents, name, records) {
  const xml = document.implementation.createDocument(null, null);
  const add = (parent, child) => parent.appendChild(xml.createElement(child));
  const list = parents.reduce(add, xml);
  for (const record of records) {
    const item = add(list, name);
    for (const [field, text] of Object.entries(record)) add(item, field).textContent = text;
  }
  return new XMLSerializer().serializeToString(xml);
}

// An object is { path: '/BUCKET/KEY', query: { versionId } }.

export async function describe({ path, query }) {
  const { headers } = await call('HEAD', aimed('relay', path, query));
  return {
    size: Number(headers.get('Content-Length')), modified: headers.get('Last-Modified'), etag: headers.get('ETag')?.replaceAll('"', ''),
    type: headers.get('X-Stored-Content-Type') ?? '', encoding: headers.get('X-Stored-Content-Encoding'), version: headers.get('X-Amz-Version-Id'),
    metadata: [...headers].flatMap(([name, text]) => (name.startsWith('x-amz-meta-') ? [[name.slice(11), text]] : [])),
  };
}

export async function readStart({ path, query }, length) {
  return (await call('GET', aimed('relay', path, query), { headers: { Range: `bytes=0-${length - 1}` } })).arrayBuffer();
}

export async function tagsOf({ path, query }) {
  const { xml } = await request('GET', path, { query: { ...query, tagging: '' } });
  return [...xml.querySelectorAll('Tag')].map(tag => ({ Key: textOf(tag, 'Key'), Value: textOf(tag, 'Value') }));
}

const urlFrom = async (route, { path, query }, more) => (await (await call('POST', aimed(route, path, query, more))).json()).url;

export const ticketFor = object => urlFrom('ticket', object);

export const shareLink = (object, seconds) => urlFrom('share', object, { seconds });
