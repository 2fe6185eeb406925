// How long each bucket keeps its past, and the prunes that have run.
import { session } from '../lib/client.js';
import { h } from '../lib/dom.js';
import { bytes, count, moment } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { has, hasWhole } from '../lib/rights.js';
import { link, redraw } from '../lib/route.js';
import { ask, toast } from '../parts/dialog.js';
import { losses, pruneCard, sum } from '../parts/prune.js';
import { paged, table } from '../parts/table.js';
import { largestFirst, usageBars } from '../parts/usage.js';
import { badge, button, card, choice, empty, field, heading, lacking, lazy, name, note } from '../parts/widgets.js';

const pageSize = 25;
const barsAtOnce = 10;
const policies = [
  ['default', 'Default: a month in full, then thinned out over 2 years'],
  ['archival', 'Archival: a year in full, then thinned out over 10 years'],
  ['minimal', 'Minimal: a week in full, then weekly for a month'],
  ['none', 'None: only the present'],
  ['custom', 'Custom'],
];

function keeps({ all_days: all, weekly_days: weekly, monthly_days: monthly }) {
  const tiers = [all && `every commit for ${count(all, 'day')}`, weekly && `one a week for ${count(weekly, 'day')}`, monthly && `one a month for ${count(monthly, 'day')}`];
  return tiers.filter(Boolean).join(', ') || 'only the present';
}

function askRetention({ bucket, policy }) {
  const custom = field('Figures', { name: 'figures', class: 'mono', value: `all=${policy.all_days}d,weekly=${policy.weekly_days}d,monthly=${policy.monthly_days}d` },
    'How long every commit stays, then one a week, then one a month. The units are d, w, m and y.');
  const named = choice('Keep', 'policy', policies, policy.name);
  const showFigures = () => { custom.hidden = named.querySelector('select').value !== 'custom'; };
  named.addEventListener('change', showFigures);
  showFigures();
  ask({
    title: `Retention of ${bucket}`, confirm: 'Save',
    body: [h('p', null, 'Nothing goes before the next prune. What anchors, releases and forks need always stays.'), named, custom],
    async run(values) {
      await grove.value('PUT', `/buckets/${bucket}/retention`, { json: { policy: values.policy === 'custom' ? values.figures : values.policy } });
      toast(`Saved the retention of ${bucket}.`);
      redraw();
    },
  });
}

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

function retention({ buckets, read_only: isReadOnly }) {
  const read = ({ name: bucket }) => grove.value('GET', `/buckets/${bucket}/retention`).then(policy => ({ bucket, policy }), error => ({ bucket, error }));
  const load = async (from = 0) => ({
    items: await Promise.all(buckets.slice(from, from + pageSize).map(read)), next: from + pageSize < buckets.length && from + pageSize,
  });
  const show = rows => table([
    ['Bucket', ({ bucket }) => h('a', { href: link('history', { bucket }) }, name(bucket))],
    ['Policy', ({ policy }) => (policy ? badge(policy.name) : badge('unknown', 'bad'))],
    ['Keeps', ({ policy, error }) => (policy ? keeps(policy) : error.message), 'minor'],
    ['', row => row.policy && !isReadOnly && hasWhole('admin') && button('Change', () => askRetention(row), { tone: 'quiet', about: row.bucket }), 'controls'],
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

function pruning({ buckets, read_only: isReadOnly }) {
  if (isReadOnly) return card('Prune', null, note('This gateway is read-only, so it cannot prune.'));
  if (!hasWhole('admin')) return lacking('prune', 'the “admin” right on a whole bucket');
  return (session.key.operator || buckets.length > 0) && pruneCard(buckets);
}

async function load() {
  const status = await grove.status();
  return [(has('list') || has('admin')) && usage(), retention(status), pruning(status), session.key.operator && card('Past runs', null, lazy(pastRuns))];
}

export function spacePage() {
  return [heading('Space', 'Grove forgets only when it is pruned, and only what retention lets go.'), lazy(load)];
}
