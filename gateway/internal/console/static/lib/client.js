// The session, and the calls that carry its token.
import { encode, redraw } from './route.js';

/** Holds token and key while someone is signed in, and else perhaps a notice of why not. */
export let session = JSON.parse(sessionStorage.getItem('session')) ?? {};

/** Reaches the browser's other tabs of this origin, and nobody else. They share one session. */
const tabs = new BroadcastChannel('session');

function setSession(next) {
  session = next;
  sessionStorage.setItem('session', JSON.stringify(next.token ? next : {}));
  dispatchEvent(new Event('session'));
  redraw();
}

export async function signIn(proof, route = 'session') {
  setSession(await (await call('POST', route, { json: proof })).json());
  tabs.postMessage(session);
}

function endSession() {
  call('DELETE', 'session').catch(() => {}); // The token is forgotten here in any case.
  setSession({});
}

export function signOut() {
  tabs.postMessage('sign out');
  endSession();
}

export const askOtherTabs = () => tabs.postMessage('who is signed in?');

tabs.onmessage = ({ data }) => {
  if (session.token && data === 'sign out') endSession();
  else if (session.token && data === 'who is signed in?') tabs.postMessage(session);
  else if (!session.token && data.token) setSession(data);
};

export class Refusal extends Error {
  constructor({ code, message, status }) {
    super(message.replace(/^[a-z](?=[a-z']*[ ,:])/, letter => letter.toUpperCase())); // Only a plain word: v1.4 is a name.
    Object.assign(this, { code, status });
  }
}

export const unreachable = () => new Refusal({ code: 'Unreachable', message: 'The gateway does not answer. Is it running?', status: 503 });

/** The refusals that end a session. */
const endings = new Map([
  ['SignedOut', 'You have been signed out.'], ['KeyExpired', 'Your key or session has expired.'],
  ['InvalidAccessKeyId', 'Your key has been revoked.'], ['InvalidToken', 'Your role has ended.'],
]);

/** Reads an error in the JSON of Grove's API or in the XML of S3. */
export function refusalOf(status, text) {
  // An XML parser is closed to a page that enforces Trusted Types, except through XMLHttpRequest.
  const entities = { lt: '<', gt: '>', amp: '&', quot: '"', apos: "'" };
  const element = name => text.match(`<${name}>([^<]*)<`)?.[1]
    .replace(/&(#x?)?(\w+);/g, (_, radix, body) => (radix ? String.fromCodePoint(parseInt(body, radix === '#' ? 10 : 16)) : entities[body]));
  const said = text.startsWith('{') ? JSON.parse(text) : { code: element('Code'), message: element('Message') };
  const ending = endings.get(said.code ?? (status === 401 && 'SignedOut')); // The reply to a HEAD has no code.
  if (session.token && ending) setSession({ notice: ending });
  const plain = { 403: 'This key is not allowed to do that.', 404: 'There is no such object or bucket.' };
  return new Refusal({ code: said.code, status, message: said.message || plain[status] || `The gateway answered ${status}.` });
}

/** Spells any text so that a header can carry it. */
export const encodedWord = text => `=?utf-8?b?${btoa(String.fromCharCode(...new TextEncoder().encode(text)))}?=`;

export function headersOf({ json, message, headers }) {
  const all = { 'X-Console-Session': session.token ?? '', ...headers };
  if (json) all['Content-Type'] = 'application/json';
  if (message) all['X-Grove-Message'] = encodedWord(message);
  return all;
}

/** Calls a route of the console. It throws a Refusal unless the reply is a success. */
export async function call(method, url, options = {}) {
  const reply = await fetch(url, { method, headers: headersOf(options), body: options.json && JSON.stringify(options.json) })
    .catch(() => { throw unreachable(); });
  if (!reply.ok) throw refusalOf(reply.status, await reply.text());
  return reply;
}

/** The address of a route that acts on a path and a query of the S3 port. */
export const aimed = (route, path, query = {}, more = {}) => `${route}?${encode({ path, query: encode(query), ...more })}`;
