// What differs between two points of a bucket.
import { h } from '../lib/dom.js';
import { count, number, point, refOf } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { has, withinScope } from '../lib/rights.js';
import { go } from '../lib/route.js';
import { bucketHead, refHint } from '../parts/bucket.js';
import { changeList, toObject } from '../parts/changes.js';
import { badge, card, empty, field, form, lacking, lazy, note } from '../parts/widgets.js';

const maxShown = 2000;

async function difference({ bucket, from, to, prefix }) {
  const all = await grove.lines(`/buckets/${bucket}/diff`, { from, to, prefix: withinScope(prefix) }, maxShown + 1);
  const span = `${point(from)} and ${to ? point(to) : 'now'}`;
  if (all.length === 0) return card(null, null, empty('No difference', `The keys are the same at ${span}.`));
  const changes = all.slice(0, maxShown);
  const isCut = all.length > maxShown;
  const tally = [...Map.groupBy(changes, change => change.kind)].map(([kind, some]) => badge(`${number(some.length)} ${kind}`));
  return card(`${isCut ? 'Over ' : ''}${count(changes.length, 'change')} between ${span}`, tally,
    changeList(changes, changes.length, toObject(bucket, from, to)), isCut && note('Narrow the prefix to see the rest, or use grove diff.'));
}

export function comparePage(params) {
  const { bucket, from, to, prefix } = params;
  const head = bucketHead({ bucket }, 'compare');
  if (!has('history')) return [head, lacking('see the past', 'the “history” right')];
  return [
    head,
    form({ class: 'bar' }, values => go('compare', { bucket, from: refOf(values.from), to: refOf(values.to), prefix: values.prefix }),
      field('From', { name: 'from', value: from, required: true }),
      field('To', { name: 'to', value: to, placeholder: 'Now' }),
      field('Prefix', { name: 'prefix', value: prefix, placeholder: 'Every key' }),
      h('button', { class: 'primary' }, 'Compare')),
    from ? lazy(() => difference(params)) : card(null, null, empty('Choose two points', refHint())),
  ];
}
