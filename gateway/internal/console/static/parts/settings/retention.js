// How long a bucket keeps its past.
import { count } from '../../lib/format.js';
import { groveSetting } from '../../lib/settings.js';
import { choice, field, note } from '../widgets.js';
import { askChange, effect, grave, loadingCard, quiet } from './form.js';

const policies = [
  ['default', 'Default: a month in full, then thinned out over 2 years'],
  ['archival', 'Archival: a year in full, then thinned out over 10 years'],
  ['minimal', 'Minimal: a week in full, then weekly for a month'],
  ['none', 'None: only the present'],
  ['custom', 'Custom'],
];
const shortestFirst = ['none', 'minimal', 'default', 'archival'];

export function keeps({ all_days: all, weekly_days: weekly, monthly_days: monthly }) {
  const tiers = [all && `every commit for ${count(all, 'day')}`, weekly && `one a week for ${count(weekly, 'day')}`, monthly && `one a month for ${count(monthly, 'day')}`];
  return tiers.filter(Boolean).join(', ') || 'only the present';
}

export function askRetention(bucket, { value: old, save }) {
  const figures = `all=${old.all_days}d,weekly=${old.weekly_days}d,monthly=${old.monthly_days}d`;
  const custom = field('Figures', { name: 'figures', class: 'mono', value: figures },
    'How long every commit stays, then one a week, then one a month. The units are d, w, m and y.');
  const named = choice('Keep', 'policy', policies, old.name);
  const showFigures = () => { custom.hidden = named.querySelector('select').value !== 'custom'; };
  named.addEventListener('change', showFigures);
  showFigures();
  const mayShorten = values => (values.policy === 'custom' ? values.figures !== figures
    : old.name === 'custom' || shortestFirst.indexOf(values.policy) < shortestFirst.indexOf(old.name));
  askChange({
    title: `Retention of ${bucket}`, body: [named, custom],
    effects: values => [
      mayShorten(values) && grave('The next prune forgets for good the past that this does not keep, with the files that were deleted or overwritten in it.'),
      values.policy === 'none' && grave('If the bucket is deleted, it cannot be brought back.'),
      effect('Current files always stay, and so does what anchors, releases and forks need.'),
    ],
    save: values => save({ policy: values.policy === 'custom' ? values.figures : values.policy }),
  });
}

export const retentionCard = ({ bucket, mayChange }) => loadingCard('Retention', async () => {
  const [retention, budget] = await Promise.all([groveSetting(bucket, 'retention'), groveSetting(bucket, 'budget')]);
  if (budget.value.evict) return [null, note('A cache keeps no past.')];
  return [mayChange && quiet('Change', 'the retention', () => askRetention(bucket, retention)), note(`The history keeps ${keeps(retention.value)}.`)];
});
