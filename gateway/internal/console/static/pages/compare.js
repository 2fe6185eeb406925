// What differs between two points or releases of a bucket, or between it and another bucket, its base.
import { h } from '../lib/dom.js';
import { count, number, point, refOf } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { sideAt } from '../lib/points.js';
import { has, mayMerge, withinScope } from '../lib/rights.js';
import { go } from '../lib/route.js';
import { bucketHead } from '../parts/bucket.js';
import { changeList } from '../parts/changes.js';
import { askMerge } from '../parts/merge.js';
import { pointField, refHint } from '../parts/point.js';
import { actions, badge, button, card, empty, field, form, lacking, lazy, name, note } from '../parts/widgets.js';

const maxShown = 2000;

async function difference({ bucket, base, from, to, prefix }) {
  const sides = await Promise.all([sideAt(base ?? bucket, from), sideAt(bucket, to)]);
  const [before, after] = sides;
  const query = { from: before.at, from_bucket: base, to: after.at, prefix: withinScope(prefix) };
  const all = await grove.lines(`/buckets/${bucket}/diff`, query, maxShown + 1);
  const span = base ? `${base} and ${bucket}` : `${point(from)} and ${to ? point(to) : 'now'}`;
  if (all.length === 0) return card(null, null, empty('No difference', `The keys are the same ${base ? 'in' : 'at'} ${span}.`));
  const changes = all.slice(0, maxShown);
  const isCut = all.length > maxShown;
  const tally = [...Map.groupBy(changes, change => change.kind)].map(([kind, some]) => badge(`${number(some.length)} ${kind}`));
  return card(`${isCut ? 'Over ' : ''}${count(changes.length, 'change')} between ${span}`, tally,
    changeList(changes, changes.length, () => sides), isCut && note('Narrow the prefix to see the rest, or use grove diff.'),
    (before.origin ?? '') !== (after.origin ?? '') && note('A release’s files are compared under the folder that it was made from.'));
}

function baseNotice({ bucket, base }) {
  const merge = (source, target, tone) => button(`Merge ${source} into ${target}`, () => askMerge(source, target), { tone });
  return h('div', { class: 'notice merging' },
    h('p', null, h('span', null, 'What is “added” is only in ', h('strong', null, name(bucket)), ', and what is “deleted” only in ', h('strong', null, name(base)),
      '. A merge takes just what its source has changed.')),
    mayMerge() && actions(merge(bucket, base, 'primary'), merge(base, bucket)));
}

export function comparePage(params) {
  const { bucket, base, from, to, prefix } = params;
  const head = bucketHead({ bucket }, base ? 'forks' : 'compare');
  if (!has('list', 'history')) return [head, lacking('see the past', 'the “list” and “history” rights')];
  const compare = values => go('compare', { bucket, base, from: refOf(values.from ?? ''), to: refOf(values.to ?? ''), prefix: values.prefix });
  return [
    head,
    base && baseNotice(params),
    form({ class: 'bar' }, compare,
      !base && [pointField('From', { name: 'from', value: from, required: true }), pointField('To', { name: 'to', value: to, placeholder: 'Now' })],
      field('Prefix', { name: 'prefix', value: prefix, placeholder: 'Every key' }),
      h('button', { class: !base && 'primary' }, 'Compare')),
    from || base ? lazy(() => difference(params)) : card(null, null, empty('Choose two points', refHint())),
  ];
}
