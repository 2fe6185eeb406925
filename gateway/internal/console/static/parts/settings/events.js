// The rules that tell webhooks of a bucket's changes.
import { session } from '../../lib/client.js';
import { h } from '../../lib/dom.js';
import * as grove from '../../lib/grove.js';
import { has } from '../../lib/rights.js';
import { listOf, replacing, xmlSetting } from '../../lib/settings.js';
import { check, choice, field, name, note } from '../widgets.js';
import { askChange, below, effect, joined, loadingCard, quiet, ruleList } from './form.js';

const usualEvents = {
  's3:ObjectCreated:*': 'Files written', 's3:ObjectRemoved:*': 'Files deleted', 's3:LifecycleExpiration:*': 'Files expired',
  's3:ObjectTagging:*': 'Tags changed', 'grove:Release:*': 'Releases', 'grove:Alias:*': 'Aliases',
};

const webhookOf = rule => (rule.Queue ?? rule.Topic).split(':').at(-1);

/** Reads the prefix or the suffix, which S3 has URL-encoded. */
function boundOf(rule, end) {
  const text = listOf(rule?.Filter?.S3Key.FilterRule).find(filter => filter.Name.toLowerCase() === end)?.Value ?? '';
  try {
    return decodeURIComponent(text.replaceAll('+', ' '));
  } catch {
    return text;
  }
}

function filterOf(values) {
  const FilterRule = ['prefix', 'suffix'].filter(end => values[end]).map(end => ({ Name: end, Value: encodeURIComponent(values[end]).replaceAll('%2F', '/') }));
  return FilterRule.length > 0 ? { S3Key: { FilterRule } } : null;
}

function describe(rule) {
  const [prefix, suffix] = [boundOf(rule, 'prefix'), boundOf(rule, 'suffix')];
  return ['To the webhook ', name(webhookOf(rule)), below(joined([
    listOf(rule.Event).map(event => usualEvents[event] ?? event).join(', '), prefix && ['starting with ', name(prefix)], suffix && ['ending in ', name(suffix)],
  ], ' · '))];
}

/** webhooks is null if the key may not list them. */
function askRule(store, webhooks, rule) {
  const chosen = listOf(rule?.Event ?? 's3:ObjectCreated:*');
  const events = [...new Set([...Object.keys(usualEvents), ...chosen])];
  const target = () => (webhooks ? choice('Webhook', 'webhook', webhooks.map(hook => [hook.name, hook.name]))
    : field('Webhook', { name: 'webhook', required: true }, 'The name that an operator gave it.'));
  askChange({
    title: rule ? `Events for ${webhookOf(rule)}` : 'New rule for events',
    body: [
      !rule && target(),
      h('fieldset', null, h('legend', null, 'Events'), events.map(event => check(name(usualEvents[event] ?? event), { name: event, checked: chosen.includes(event) }))),
      h('div', { class: 'row' },
        field('Prefix', { name: 'prefix', value: boundOf(rule, 'prefix'), placeholder: 'Any' }), field('Suffix', { name: 'suffix', value: boundOf(rule, 'suffix'), placeholder: 'Any' })),
    ],
    effects: () => effect('From the next commit on, the webhook learns the names and sizes of these files, and who changed them.'),
    save(values) {
      const Event = events.filter(event => values[event]);
      if (Event.length === 0) throw new Error('Choose at least one event.');
      const keepsFilter = rule && ['prefix', 'suffix'].every(end => values[end] === boundOf(rule, end).replace(/[\r\n]/g, ''));
      return store({ ...(rule ?? { Queue: `arn:aws:sqs:::${values.webhook.split(':').at(-1)}` }), Event, Filter: keepsFilter ? rule.Filter : filterOf(values) });
    },
  });
}

export const eventsCard = ({ bucket, mayChange }) => loadingCard('Events', async () => {
  const [{ value, save }, webhooks] = await Promise.all([
    xmlSetting(bucket, 'notification', 'NotificationConfiguration'), session.key.operator ? grove.lines('/webhooks') : null,
  ]);
  const rules = [...listOf(value.TopicConfiguration), ...listOf(value.QueueConfiguration)];
  const inPlaceOf = old => next => {
    const all = replacing(rules, old, next);
    // A rule whose webhook is gone must not stand in the way of changing the others.
    return save({ ...value, TopicConfiguration: all.filter(rule => rule.Topic), QueueConfiguration: all.filter(rule => rule.Queue) },
      { 'X-Amz-Skip-Destination-Validation': Boolean(old || webhooks) });
  };
  const mayWatch = mayChange && has('list', 'history');
  const askRemove = rule => askChange({ title: 'Remove this rule?', confirm: 'Remove', body: h('p', null, describe(rule)), save: () => inPlaceOf(rule)(null) });
  const row = (rule, i) => [
    describe(rule), mayWatch && quiet('Edit', `event rule ${i + 1}`, () => askRule(inPlaceOf(rule), webhooks, rule)),
    mayChange && quiet('Remove', `event rule ${i + 1}`, () => askRemove(rule)),
  ];
  const hasNoWebhook = webhooks?.length === 0;
  return [
    mayWatch && !hasNoWebhook && quiet('Add', 'a rule for events', () => askRule(inPlaceOf(null), webhooks)),
    rules.length > 0 ? ruleList(rules.map(row)) : note('No webhook is told of changes.', hasNoWebhook && ' Add one under Admin first.'),
  ];
});
