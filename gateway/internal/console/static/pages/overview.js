// How the store is doing, and what needs attention.
import { call, session } from '../lib/client.js';
import { h, put } from '../lib/dom.js';
import { bytes, count, duration, number } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { isWritable } from '../lib/rights.js';
import { link } from '../lib/route.js';
import { healthCard } from '../parts/health.js';
import { plot } from '../parts/plot.js';
import { largestFirst, usageBars } from '../parts/usage.js';
import { card, empty, figure, heading, lazy, note } from '../parts/widgets.js';

const refreshEvery = 10000;

function remoteState({ has_remote: hasRemote, unpublished_commits: waiting, lag_seconds: lag, remote_error: error, last_sync: synced, time, durability }) {
  if (!hasRemote) return ['None', 'the data folder is the only copy'];
  if (waiting) return [`${duration(Math.ceil(lag))} behind`, `${count(waiting, 'commit')} to publish`];
  if (error) return ['Failing', 'nothing waits to be published'];
  // A remote that hangs gives no error until a request times out.
  const silence = (Date.parse(time) - Date.parse(synced)) / 1000;
  return silence > 60 ? [`${duration(Math.round(silence))} ago`, 'it was last known to be in sync'] : ['In sync', `${durability} durability`];
}

function figures({ buckets, logical_bytes: logical, stored_bytes: stored, local_bytes: local, disk, ...status }) {
  const total = field => buckets.reduce((sum, bucket) => sum + bucket[field], 0);
  const loading = buckets.filter(bucket => bucket.loading).length;
  const retained = total('retained_bytes');
  const saved = stored > 0 ? Math.max(retained - stored, 0) : 0;
  return h('div', { class: 'figures' },
    figure('Objects', number(total('objects')), `in ${count(buckets.length, 'bucket')}${loading ? `, ${number(loading)} still loading` : ''}`),
    figure('Logical size', bytes(logical), retained > logical ? `and ${bytes(retained - logical)} of history` : 'of the versions that S3 shows'),
    session.key.operator && [
      figure('Stored', bytes(stored), local < stored ? `${bytes(local)} of it on this disk` : 'history included'),
      figure('Saved', bytes(saved), `${retained >= 1.05 * stored && saved > 0 ? `${number(retained / stored)}× smaller, ` : ''}by deduplication and compression`),
      disk?.total_bytes > 0 && figure('Free disk', bytes(disk.free_bytes), `of ${bytes(disk.total_bytes)}`),
    ],
    figure('Remote', ...remoteState(status)));
}

/** Goes by the status alone. The figures of the Space page take a measurement, which is too much work to repeat here. */
function largestBuckets({ buckets }) {
  const largest = largestFirst(buckets).filter(bucket => bucket.retained_bytes > 0).slice(0, 5);
  return largest.length > 0 && card('Largest buckets', h('a', { class: 'button quiet', href: link('space') }, 'See all'),
    usageBars(largest.map(bucket => ({ ...bucket, bucket: bucket.name })), [
      ['current', 'good', bucket => bucket.logical_bytes], ['history and open uploads', 'past', bucket => bucket.retained_bytes - bucket.logical_bytes],
    ]));
}

function plots(status, samples) {
  const times = samples.map(sample => Date.parse(sample.time));
  const of = field => samples.map(sample => sample[field]);
  // The newest sample may be a moment after the one before, so a rate spans ten seconds or more.
  const rateOf = field => samples.map((sample, i) => {
    const from = Math.max(0, times.findLastIndex(time => time <= times[i] - 9000));
    return (sample[field] - samples[from][field]) / Math.max(1, (times[i] - times[from]) / 1000);
  });
  return h('div', { class: 'plots' },
    plot({
      title: 'Logical against stored bytes', times, format: bytes, base: 1024, least: 1024,
      series: [{ label: 'Stored', tone: 'good', values: of('stored_bytes') }, { label: 'Logical', tone: 'past', values: of('logical_bytes') }],
    }),
    plot({
      title: 'Requests', times, format: n => `${number(n)}/s`,
      series: [{ label: 'All', tone: 'good', values: rateOf('requests') }, { label: 'Failed', tone: 'bad', values: rateOf('failures') }],
    }),
    status.has_remote
      ? plot({ title: 'Sync lag', times, format: duration, series: [{ label: 'Oldest unpublished', tone: 'good', values: of('lag_seconds') }] })
      : card('Sync lag', null, empty('No remote', ['Start the gateway with ', h('code', null, '--remote'), ' to publish to an S3 bucket.'])));
}

async function load() {
  const [status, samples] = await Promise.all([grove.status(), session.key.operator && call('GET', 'trend').then(reply => reply.json())]);
  return { status, samples, time: Date.now() };
}

function show({ status, samples, time }, doubt) {
  return h('div', { class: doubt ? 'stack stale' : 'stack' },
    healthCard(status, time, doubt), figures(status), largestBuckets(status),
    samples ? plots(status, samples) : card(null, null, note('These figures cover the buckets that your key can list in full. Those of the whole store are for an operator’s key.')));
}

export function overviewPage() {
  let shown;
  let isWaiting = false;
  const body = lazy(async () => show(shown = await load()));
  const timer = setInterval(async () => {
    if (!body.isConnected) clearInterval(timer);
    if (!body.isConnected || document.hidden || !shown) return;
    if (isWaiting) {
      put(body, show(shown, 'The gateway has yet to answer the request for newer ones.'));
      return;
    }
    isWaiting = true;
    put(body, await load().then(news => show(shown = news), error => show(shown, error.message)));
    isWaiting = false;
  }, refreshEvery);
  return [heading('Overview', `The store, as this gateway sees it.${isWritable() ? '' : ' It is read-only, so nothing can be changed here.'}`), body];
}
