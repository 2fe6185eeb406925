// A bucket's settings. Each is read as { value, save }; save fails if another client has changed it since, and removes it if given null.
import { aimed, call } from './client.js';
import { request } from './s3.js';

/** What may be absent, one or many, as a list. */
export const listOf = value => [value ?? []].flat();

/** Turns an element into its text, or into an object of its children, in which those of one name are a list. */
function fromXML(element) {
  if (element.children.length === 0) return element.textContent;
  return Object.fromEntries(Object.entries(Object.groupBy(element.children, child => child.localName))
    .map(([tag, children]) => [tag, children.length > 1 ? children.map(fromXML) : fromXML(children[0])]));
}

function toXML(tag, value) {
  const content = item => (typeof item === 'object' ? Object.entries(item).map(entry => toXML(...entry)).join('')
    : String(item).replace(/[<>&\r]/g, character => `&#${character.charCodeAt(0)};`));
  return listOf(value).map(item => `<${tag}>${content(item)}</${tag}>`).join('');
}

function unlessUnset(error) {
  if (error.status !== 404 || error.code === 'NoSuchBucket') throw error;
}

const conditionOn = fingerprint => ({ 'X-Grove-If-Setting': fingerprint ?? 'none' });

const transitionMinimum = 'X-Amz-Transition-Default-Minimum-Object-Size';

/** Reads one of S3's documents whole, so that a change to a part of its value keeps the rest. */
export async function xmlSetting(bucket, subresource, root) {
  const query = { [subresource]: '' };
  const reply = await request('GET', `/${bucket}`, { query }).catch(unlessUnset);
  if (reply && !reply.xml) throw new Error('This setting has characters that a browser cannot read. Use an S3 client for it.');
  const kept = conditionOn(reply?.header('X-Grove-Setting'));
  if (reply?.header(transitionMinimum)) kept[transitionMinimum] = reply.header(transitionMinimum); // A part of the lifecycle, though not of its document.
  return {
    value: (reply && fromXML(reply.xml.documentElement)) || {},
    save: (next, headers) => request(next ? 'PUT' : 'DELETE', `/${bucket}`, { query, headers: { ...kept, ...headers }, body: next && toXML(root, next) }),
  };
}

/** Its value is the policy's text, which is empty if there is none. */
export async function policySetting(bucket) {
  const query = { policy: '' };
  const reply = await call('GET', aimed('relay', `/${bucket}`, query)).catch(unlessUnset);
  const headers = conditionOn(reply?.headers.get('X-Grove-Setting'));
  return { value: await reply?.text() ?? '', save: body => request(body ? 'PUT' : 'DELETE', `/${bucket}`, { query, headers, body }) };
}

/** Reads the retention or the budget. */
export async function groveSetting(bucket, route) {
  const address = aimed('relay', `/_grove/v1/buckets/${bucket}/${route}`);
  const reply = await call('GET', address);
  const headers = conditionOn(reply.headers.get('X-Grove-Setting'));
  return { value: await reply.json(), save: json => call(json ? 'PUT' : 'DELETE', address, { json, headers }) };
}

/** A list with one item replaced, or removed if next is null, or added if there is no old one. */
export const replacing = (items, old, next) => (old ? items.map(item => (item === old ? next : item)) : [...items, next]).filter(Boolean);
