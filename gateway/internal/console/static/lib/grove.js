// Grove's own JSON API, through the console's relay.
import { aimed, call, Refusal } from './client.js';

const open = (method, route, options = {}) => call(method, aimed('relay', `/_grove/v1${route}`, options.query), options);

/** Calls a route whose reply is one value. */
export const value = async (method, route, options) => (await open(method, route, options)).json();

async function* eachLine(reply) {
  const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
  try {
    for (let rest = '', piece; !(piece = await reader.read()).done;) {
      const whole = (rest + piece.value).split('\n');
      rest = whole.pop();
      for (const line of whole.map(text => JSON.parse(text))) {
        if (line.grove_error) throw new Refusal(line.grove_error);
        yield line;
      }
    }
  } finally {
    reader.cancel().catch(() => {});
  }
}

/** Gets the lines of a route, or the first of them. */
export async function lines(route, query, limit = Infinity) {
  const all = [];
  for await (const line of eachLine(await open('GET', route, { query }))) {
    if (all.push(line) >= limit) break;
  }
  return all;
}

export const allLines = async (method, route, options) => Array.fromAsync(eachLine(await open(method, route, options)));

/** Runs long work, and passes on the lines that come before its result. */
export async function work(route, options, onProgress) {
  for await (const line of eachLine(await open('POST', route, options))) {
    if (line.result) return line.result;
    onProgress?.(line);
  }
  throw new Error('The reply ended before its result.');
}

export const cleanup = (route, json, onProgress) => work(route, { json }, line => onProgress(line.progress));

export const status = () => value('GET', '/status');

/** Reads one page of a log. next, if there is one, is the before of the page after it. */
export async function logPage(bucket, query, size) {
  const commits = await lines(`/buckets/${bucket}/log`, { ...query, limit: size + 1 });
  return { items: commits.slice(0, size), next: commits.length > size && commits[size - 1].lsn };
}
