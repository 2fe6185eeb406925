// The rules by which files, old versions and unfinished uploads expire.
import { h } from '../../lib/dom.js';
import { bytes, count } from '../../lib/format.js';
import { listOf, replacing, xmlSetting } from '../../lib/settings.js';
import { badge, check, field, name, note } from '../widgets.js';
import { askChange, below, effect, grave, joined, loadingCard, numberField, quiet, ruleList } from './form.js';

/** The part of a rule that has its prefix. */
const filterOf = rule => rule.Filter?.And || rule.Filter || rule;

function reachOf(rule) {
  const { Prefix: prefix, Tag: tags, ObjectSizeGreaterThan: least, ObjectSizeLessThan: most } = filterOf(rule);
  return joined([
    prefix ? ['Keys that start with ', name(prefix)] : 'Every key of the bucket',
    ...listOf(tags).map(tag => ['if tagged ', name(`${tag.Key} = ${tag.Value}`)]),
    least && `if over ${bytes(Number(least))}`, most && `if under ${bytes(Number(most))}`,
  ]);
}

function deedsOf({ Expiration: current, NoncurrentVersionExpiration: older, AbortIncompleteMultipartUpload: uploads }) {
  const days = text => count(Number(text), 'day');
  return [
    current?.Days && `Files are deleted ${days(current.Days)} after they were written.`,
    current?.Date && `All files are deleted from ${current.Date.slice(0, 10)} (UTC) on.`,
    current?.ExpiredObjectDeleteMarker === 'true' && 'Delete markers go once no version is behind them.',
    older && `Old versions are deleted ${days(older.NoncurrentDays)} after they were replaced${older.NewerNoncurrentVersions ? `, except the last ${older.NewerNoncurrentVersions}` : ''}.`,
    uploads && `Unfinished uploads are aborted after ${days(uploads.DaysAfterInitiation)}.`,
  ].filter(Boolean).join(' ');
}

function withPrefix(rule, Prefix) {
  if (Prefix === (filterOf(rule).Prefix ?? '')) return rule;
  if ('Prefix' in rule) return { ...rule, Prefix };
  const terms = { ...(rule.Filter?.And || rule.Filter), Prefix };
  return { ...rule, Filter: Object.keys(terms).length > 1 ? { And: terms } : terms };
}

/** Changes what the form has, and keeps the rest. */
function edited(rule, { id, prefix, days, older, uploads, enabled }) {
  const { Days: _, ...otherExpiry } = rule.Expiration ?? {};
  const expiresOtherwise = otherExpiry.Date || otherExpiry.ExpiredObjectDeleteMarker === 'true';
  return {
    ...withPrefix(rule, prefix), ID: id || rule.ID, Status: enabled ? 'Enabled' : 'Disabled',
    Expiration: days ? { ...otherExpiry, Days: days } : (expiresOtherwise ? otherExpiry : null),
    NoncurrentVersionExpiration: older ? { ...rule.NoncurrentVersionExpiration, NoncurrentDays: older } : null,
    AbortIncompleteMultipartUpload: uploads ? { DaysAfterInitiation: uploads } : null,
  };
}

function effectsOf(rule) {
  if (!deedsOf(rule)) return null;
  if (rule.Status !== 'Enabled') return effect('The rule does nothing while it is paused.');
  if (!rule.Expiration && !rule.NoncurrentVersionExpiration) return effect(reachOf(rule), ': ', deedsOf(rule));
  return [
    grave(reachOf(rule), ': ', deedsOf(rule)),
    grave('Whatever is already that old goes at the next run, usually within the hour. It can be brought back only while the retention keeps it.'),
  ];
}

function askRule(store, rule = { Filter: '', Status: 'Enabled' }) {
  const expiresOtherwise = rule.Expiration?.Date || rule.Expiration?.ExpiredObjectDeleteMarker === 'true';
  // A field of one line would lose a line end, and so change which keys expire.
  const [prefix, id] = [filterOf(rule).Prefix ?? '', rule.ID ?? ''];
  const isPlain = !/[\r\n]/.test(prefix + id);
  const read = values => edited(rule, { prefix, id, ...values });
  askChange({
    title: rule.ID ? 'Lifecycle rule' : 'New lifecycle rule',
    body: [
      isPlain && h('div', { class: 'row' },
        field('Prefix', { name: 'prefix', value: prefix, placeholder: 'Every key' }), field('Name', { name: 'id', value: id, placeholder: 'Optional' })),
      !expiresOtherwise && numberField('Delete files after so many days', 'days', rule.Expiration?.Days),
      numberField('Delete old versions after so many days', 'older', rule.NoncurrentVersionExpiration?.NoncurrentDays),
      numberField('Abort unfinished uploads after so many days', 'uploads', rule.AbortIncompleteMultipartUpload?.DaysAfterInitiation),
      check('In force', { name: 'enabled', checked: rule.Status === 'Enabled' }),
    ],
    effects: values => effectsOf(read(values)),
    save(values) {
      if (!deedsOf(read(values))) throw new Error('Give at least one number of days.');
      return store(read(values));
    },
  });
}

export const lifecycleCard = ({ bucket, mayChange }) => loadingCard('Lifecycle', async () => {
  const { value, save } = await xmlSetting(bucket, 'lifecycle', 'LifecycleConfiguration');
  const rules = listOf(value.Rule);
  const inPlaceOf = old => next => {
    const Rule = replacing(rules, old, next);
    return save(Rule.length > 0 ? { ...value, Rule } : null);
  };
  const askRemove = rule => askChange({
    title: 'Remove this rule?', confirm: 'Remove', body: h('p', null, reachOf(rule), below(deedsOf(rule))), save: () => inPlaceOf(rule)(null),
  });
  const row = rule => [
    [reachOf(rule), rule.Status !== 'Enabled' && [' ', badge('paused')], below(deedsOf(rule)), below('Rule ', name(rule.ID))],
    mayChange && [quiet('Edit', `rule ${rule.ID}`, () => askRule(inPlaceOf(rule), rule)), quiet('Remove', `rule ${rule.ID}`, () => askRemove(rule))],
  ];
  return [mayChange && quiet('Add', 'a lifecycle rule', () => askRule(inPlaceOf(null))), rules.length > 0 ? ruleList(rules.map(row)) : note('Nothing expires.')];
});
