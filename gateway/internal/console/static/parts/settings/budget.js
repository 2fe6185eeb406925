// The bound on what a bucket retains, and whether it evicts to stay within it.
import { h } from '../../lib/dom.js';
import { bytes, count } from '../../lib/format.js';
import * as grove from '../../lib/grove.js';
import { groveSetting } from '../../lib/settings.js';
import { check, choice, field, note } from '../widgets.js';
import { askChange, effect, grave, loadingCard, quiet } from './form.js';

const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB'].map((unit, power) => [1024 ** power, unit]);
const nanosecondsInDay = 86400e9;

const amountField = (label, name, value, placeholder) => field(label, { name, value, placeholder, type: 'number', min: 0, step: 'any', inputmode: 'decimal' });

/** Shows a size in the largest unit that leaves it exact. sizeOf reads it. */
export function sizeFields(size) {
  const [factor] = size ? units.findLast(([unit]) => size % unit === 0) : units[3];
  return h('div', { class: 'row' }, amountField('At most', 'size', size && size / factor, 'No budget'), choice('Unit', 'unit', units, factor));
}

export const sizeOf = ({ size, unit }) => Math.round(size * unit);

function budgetOf(values) {
  if (!values.size) return null;
  return { bytes: sizeOf(values), evict: 'evict' in values, unused_ns: values.evict ? Math.round(values.unused * nanosecondsInDay) : 0 };
}

function effectsOf(old, next, usage) {
  if (!next) return effect('Nothing bounds the bucket but its account’s budget and the disk.');
  if (!next.evict) {
    return effect(`Writes that would take it past ${bytes(next.bytes)} are refused, and nothing is deleted.`,
      usage?.retained_bytes >= next.bytes && ` It retains ${bytes(usage.retained_bytes)} already, so they are refused at once.`);
  }
  const excess = usage && usage.current_bytes + usage.upload_bytes - next.bytes;
  return [
    !old.evict && grave('The bucket forgets all its history for good, whatever its retention says, and keeps none from now on.'),
    grave(`The files that were used least recently are deleted for good, to stay within ${bytes(next.bytes)}.`, excess > 0 && ` At present that is ${bytes(excess)} of them.`),
    next.unused_ns > 0 && grave(`So is any file that is not used for ${count(next.unused_ns / nanosecondsInDay, 'day')}.`),
    effect('Only what a lock, anchor, release or fork needs is spared.'),
  ];
}

function askBudget(bucket, { value, save }, usage) {
  const unused = amountField('Also evict what is unused for so many days', 'unused', value.unused_ns && value.unused_ns / nanosecondsInDay, 'Never');
  unused.hidden = !value.evict;
  askChange({
    title: `Budget of ${bucket}`,
    body: [sizeFields(value.bytes), check('Make it a cache, which evicts files', { name: 'evict', checked: value.evict, onchange: event => { unused.hidden = !event.target.checked; } }), unused],
    effects: values => effectsOf(value, budgetOf(values), usage),
    save: values => save(budgetOf(values) && { ...budgetOf(values), confirm: 'understood' in values }),
  });
}

export const budgetCard = ({ bucket, mayChange }) => loadingCard('Budget', async () => {
  const [budget, { buckets }] = await Promise.all([groveSetting(bucket, 'budget'), grove.value('GET', '/usage')]);
  const usage = buckets?.find(each => each.bucket === bucket && !each.deleted);
  const { bytes: limit, evict, unused_ns: unused } = budget.value;
  return [
    mayChange && quiet('Change', 'the budget', () => askBudget(bucket, budget, usage)),
    note(limit ? `${evict ? 'A cache of' : 'At most'} ${bytes(limit)}.` : 'None.', unused && ` It evicts what is unused for ${count(unused / nanosecondsInDay, 'day')}.`,
      usage && ` The bucket retains ${bytes(usage.retained_bytes)}.`),
  ];
});
