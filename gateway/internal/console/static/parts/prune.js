// Planning a prune, and confirming the plan.
import { session } from '../lib/client.js';
import { h, put } from '../lib/dom.js';
import { bytes, count, moment, number } from '../lib/format.js';
import { cleanup } from '../lib/grove.js';
import { redraw } from '../lib/route.js';
import { ask, tell } from './dialog.js';
import { table } from './table.js';
import { button, card, check, choice, facts, failure, figure, form, lazy, name, note } from './widgets.js';

/** Runs the step plan or confirm, and shows its progress in a place. */
function run(step, { bucket, versions }, place) {
  const show = ({ step: doing, done, total }) => put(place, h('div', { class: 'working' },
    h('progress', { max: total, value: total && (done ?? 0), 'aria-label': 'Progress' }), h('small', null, doing)));
  return cleanup(`${bucket && `/buckets/${bucket}`}/prune/${step}`, { versions: Boolean(versions) }, show).finally(() => put(place));
}

export const sum = (items, of) => items.reduce((total, item) => total + (of(item) ?? 0), 0);

export const losses = (points, versions) => count(points, 'point') + (versions ? ` and ${count(versions, 'version')}` : '');

const lostForGood = plan => (plan.buckets ?? []).filter(bucket => bucket.deleted && !bucket.kept_until && bucket.points_going > 0);

/** Whether a later plan takes something by a rule that the earlier did not show, and not just because time has passed. */
function goesFurther(later, earlier) {
  const ruleOf = ({ bucket, deleted, kept_until: keptUntil, retention }) => JSON.stringify([bucket, deleted, keptUntil, retention]);
  const shown = new Set(earlier.buckets?.map(ruleOf));
  return later.buckets?.some(bucket => (bucket.points_going > 0 || bucket.versions?.going > 0) && !shown.has(ruleOf(bucket)));
}

function askPrune(plan, options, going) {
  const progress = h('div');
  const deleted = lostForGood(plan).map(({ bucket }) => bucket);
  ask({
    title: `Prune ${options.bucket || 'the whole store'}?`, confirm: 'Prune', danger: true,
    body: [
      h('p', null, h('strong', null, 'This cannot be undone. '),
        `It forgets ${going}, and whatever else has passed its retention since the plan was made. Every current file stays.`),
      deleted.length > 0 && h('p', null, 'These deleted buckets can then no longer be undeleted: ', h('strong', null, name(deleted.join(', '))), '.'),
      progress,
    ],
    async run() {
      if (goesFurther(await run('plan', options, progress), plan)) {
        throw new Error('Nothing was pruned, since a bucket or its retention has changed since the plan. Make a new plan.');
      }
      const done = await run('confirm', options, progress);
      const removed = done.removed ?? [];
      redraw();
      tell('Pruned', facts([
        ['Points forgotten', number(sum(removed, removal => removal.points))],
        ['Versions removed', options.versions && number(sum(removed, removal => removal.versions))],
        ['Freed here', session.key.operator && bytes(Math.max(done.freed_bytes, 0))],
        ['On the remote', done.waiting_until && [`${bytes(done.waiting_bytes)} go with a prune after `, moment(done.waiting_until)]],
      ]));
    },
  });
}

function whatStays(bucket) {
  if (bucket.kept_until) return ['All of it stays until ', moment(bucket.kept_until), '.'];
  const isPastKept = !bucket.deleted && bucket.kept_from < bucket.lsn;
  const stays = [
    !bucket.deleted && 'every current file',
    isPastKept && `every point from commit ${bucket.kept_from}`,
    ...[...Map.groupBy(bucket.kept ?? [], point => point.reason)].map(([reason, some]) => count(some.length, `${reason} point`)),
    bucket.awaited && `the events that the webhook ${bucket.awaited} has yet to take`,
  ].filter(Boolean);
  return `What stays: ${stays.join(', ') || 'nothing'}.`;
}

function showPlan(plan, options) {
  const buckets = plan.buckets ?? [];
  const points = sum(buckets, bucket => bucket.points_going);
  const versions = sum(buckets, bucket => bucket.versions?.going);
  return [
    h('div', { class: 'figures' },
      figure('Points that go', number(points), 'Every current file stays'),
      options.versions && figure('Versions that go', number(versions), bytes(sum(buckets, bucket => bucket.versions?.going_bytes))),
      session.key.operator && figure('To gain', bytes(plan.reclaimable_bytes), `of ${bytes(plan.stored_bytes)} stored`)),
    plan.lost?.map(key => failure({ message: `Content is lost: ${key}` })),
    buckets.length > 0 && table([
      ['Bucket', bucket => [name(bucket.bucket), bucket.deleted && ' (deleted)', h('small', { class: 'below name' }, whatStays(bucket))], 'wide'],
      ['Points going', bucket => number(bucket.points_going), 'number'],
      ['Staying', bucket => number(bucket.points_staying), 'number minor'],
    ], buckets),
    h('footer', { class: 'more' }, button('Confirm this plan', () => askPrune(plan, options, losses(points, versions)), { tone: 'danger' })),
  ];
}

export function pruneCard(buckets) {
  const hint = () => note('A plan shows what would go, and changes nothing.');
  const result = h('div', null, hint());
  const plan = options => {
    const progress = h('div');
    put(result, progress, lazy(async () => showPlan(await run('plan', options, progress), options)));
  };
  const targets = [...(session.key.operator ? [['', 'The whole store']] : []), ...buckets.map(bucket => [bucket.name, bucket.name])];
  return card('Prune', null,
    // A plan must not stay beside options that it was not made from.
    form({ class: 'bar', onchange: () => put(result, hint()) }, plan,
      choice('What to prune', 'bucket', targets), check('Also noncurrent S3 versions', { name: 'versions' }), h('button', { class: 'primary' }, 'Make a plan')),
    result);
}
