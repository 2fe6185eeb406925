// Lists a bucket's keys and versions. An entry is { key, size, modified, etag }, or { key, isFolder }.
import { encodedWord } from './client.js';
import { containing } from './names.js';
import { request, textOf } from './s3.js';

/** The most entries that one dialog is about. */
export const maxEntries = 100000;

const decoded = (node, name) => decodeURIComponent(textOf(node, name).replaceAll('+', ' '));

const entryOf = node => ({ key: decoded(node, 'Key'), size: Number(textOf(node, 'Size') ?? 0), modified: textOf(node, 'LastModified'), etag: textOf(node, 'ETag') });

async function keyPage(bucket, query, token, options) {
  const { xml } = await request('GET', `/${bucket}`, { query: { 'list-type': 2, 'encoding-type': 'url', 'continuation-token': token, ...query }, ...options });
  const folders = [...xml.querySelectorAll('CommonPrefixes')].map(node => ({ key: decoded(node, 'Prefix'), isFolder: true }));
  return { items: [...folders, ...[...xml.querySelectorAll('Contents')].map(entryOf)], next: textOf(xml, 'NextContinuationToken') };
}

/** What sorts just before a text, since a listing starts after what it is given. */
function justBefore(text) {
  const points = [...text].map(character => character.codePointAt(0));
  return String.fromCodePoint(...points.with(-1, Math.max(points.at(-1) - 1, 1)), 0x10ffff);
}

/** Lists one page of a folder, from a name on, and only what has the filter in its name or beneath it. */
export function folderPage(bucket, prefix, { filter, from }, token) {
  const query = { prefix, delimiter: '/', 'max-keys': 100, 'start-after': from ? prefix + justBefore(from) : null };
  return keyPage(bucket, query, token, { headers: filter && { 'X-Grove-Query': encodedWord(containing(filter, prefix)) } });
}

/** Whether any key starts with the prefix. */
export const isTaken = async (bucket, prefix) => (await keyPage(bucket, { prefix, 'max-keys': 1 })).items.length > 0;

/** Lists versions and delete markers, each key's newest first. They also have version, isLatest and isMarker. */
async function versionPage(bucket, query, markers, options) {
  const { xml } = await request('GET', `/${bucket}`, { query: { versions: '', 'encoding-type': 'url', ...query, ...markers }, ...options });
  const items = [...xml.querySelectorAll('Version, DeleteMarker')].map(node => (
    { ...entryOf(node), version: textOf(node, 'VersionId'), isLatest: textOf(node, 'IsLatest') === 'true', isMarker: node.localName === 'DeleteMarker' }));
  const isCut = textOf(xml, 'IsTruncated') === 'true';
  return { items, next: isCut && { 'key-marker': decoded(xml, 'NextKeyMarker'), 'version-id-marker': textOf(xml, 'NextVersionIdMarker') } };
}

/** Lists one page of the versions of one key. They sort before those of the keys that only start with it. */
export async function versionsOf(bucket, key, markers, options) {
  const page = await versionPage(bucket, { prefix: key, 'max-keys': 100 }, markers, options);
  const items = page.items.filter(entry => entry.key === key);
  return { items, next: items.length === page.items.length && page.next };
}

/** Returns Enabled or Suspended, or nothing if S3's versioning has never been on. */
export const versioningOf = async bucket => textOf((await request('GET', `/${bucket}`, { query: { versioning: '' } })).xml, 'Status');

/** Lists the chosen files and all that is in the chosen folders. isCut says that there are more than maxEntries. */
export async function allOf(bucket, chosen, { everyVersion, signal, onCount }) {
  const entries = [];
  for (const item of chosen) {
    const loadFolder = next => (everyVersion ? versionPage : keyPage)(bucket, { prefix: item.key }, next, { signal });
    const loadFile = next => (everyVersion ? versionsOf(bucket, item.key, next, { signal }) : { items: [item] });
    let page = {};
    do {
      if (entries.length >= maxEntries) return { entries, isCut: true };
      page = await (item.isFolder ? loadFolder : loadFile)(page.next);
      entries.push(...page.items);
      onCount?.(entries.length);
    } while (page.next);
  }
  return { entries, isCut: false };
}
