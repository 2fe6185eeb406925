// How long each bucket keeps its past, and the prunes that have run.
import { session } from '../lib/client.js';
import { h } from '../lib/dom.js';
import { bytes, count, moment } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { has, hasWhole, isWritable, mayManage } from '../lib/rights.js';
import { link } from '../lib/route.js';
import { groveSetting } from '../lib/settings.js';
import { losses, pruneCard, sum } from '../parts/prune.js';
import { askRetention, keeps } from '../parts/settings/retention.js';
import { paged, table } from '../parts/table.js';
import { largestFirst, usageBars } from '../parts/usage.js';
import { badge, button, card, empty, heading, lacking, lazy, name, note } from '../parts/widgets.js';

const pageSize = 25;
const barsAtOnce = 10;

function usage() {
  const parts = [['current', 'good', 'current_bytes'], ['history', 'past', 'history_bytes'], ['in open uploads', '', 'upload_bytes']]
    .map(([word, tone, size]) => [word, tone, bucket => bucket[size]]);
  let all;
  const load = async (from = 0) => {
    all ??= largestFirst((await grove.value('GET', '/usage')).buckets);
    return { items: all.slice(from, from + barsAtOnce), next: from + barsAtOnce < all.length && from + barsAtOnce };
  };
  return card('What takes the space', h('small', null, 'Before deduplication and compression'),
    paged(load, buckets => usageBars(buckets, parts), note('There is no bucket that your key can list in full.')));
}

function retention(buckets) {
  const read = ({ name: bucket, budget }) => groveSetting(bucket, 'retention')
    .then(setting => ({ bucket, setting, policy: setting.value, isCache: budget?.evict }), error => ({ bucket, error }));
  const load = async (from = 0) => ({
    items: await Promise.all(buckets.slice(from, from + pageSize).map(read)), next: from + pageSize < buckets.length && from + pageSize,
  });
  const show = rows => table([
    ['Bucket', ({ bucket }) => h('a', { href: link('history', { bucket }) }, name(bucket))],
    ['Policy', ({ policy, isCache }) => (policy ? badge(isCache ? 'cache' : policy.name) : badge('unknown', 'bad'))],
    ['Keeps', ({ policy, error }) => (policy ? keeps(policy) : error.message), 'minor'],
    ['', row => row.policy && !row.isCache && mayManage() && button('Change', () => askRetention(row.bucket, row.setting), { tone: 'quiet', about: row.bucket }), 'controls'],
  ], rows);
  return card('Retention', null, paged(load, show, empty('No buckets', 'Each bucket that your key can list in full has its retention here.')));
}

function outcome({ kind, error, ended, removed = [], deltas = 0 }) {
  if (error || !ended) return error ? name(error) : 'Still running, or cut off';
  if (kind === 'repack') return `Made ${count(deltas, 'delta')}`;
  return kind === 'purge' ? 'Erased the key' : `Forgot ${losses(sum(removed, removal => removal.points), sum(removed, removal => removal.versions))}`;
}

async function pastRuns() {
  const cleanups = (await grove.lines('/prune/history')).slice(-20).reverse();
  if (cleanups.length === 0) return note('Nothing has been pruned yet.');
  return table([
    ['Work', ({ kind, bucket, key, error }) => h('div', { class: 'entry' }, badge(kind, error && 'bad'), bucket && name(key ? `${bucket}/${key}` : bucket))],
    ['Outcome', outcome],
    ['By', cleanup => cleanup.account, 'number minor'],
    ['Freed here', cleanup => bytes(Math.max(cleanup.freed_bytes, 0)), 'number'],
    ['Started', cleanup => moment(cleanup.started), 'number minor'],
  ], cleanups);
}

function pruning(buckets) {
  if (!isWritable()) return card('Prune', null, note('This gateway is read-only, so it cannot prune.'));
  if (!hasWhole('admin')) return lacking('prune', 'the “admin” right on a whole bucket');
  return (session.key.operator || buckets.length > 0) && pruneCard(buckets);
}

async function load() {
  const { buckets } = await grove.status();
  return [(has('list') || has('admin')) && usage(), retention(buckets), pruning(buckets), session.key.operator && card('Past runs', null, lazy(pastRuns))];
}

export function spacePage() {
  return [heading('Space', 'Outside a cache, Grove forgets only when it is pruned, and only what retention lets go.'), lazy(load)];
}
