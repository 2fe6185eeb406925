// The settings of one bucket.
import { h } from '../lib/dom.js';
import { hasWhole, isWritable, mayManage } from '../lib/rights.js';
import { request } from '../lib/s3.js';
import { bucketHead } from '../parts/bucket.js';
import { accessCard } from '../parts/settings/access.js';
import { budgetCard } from '../parts/settings/budget.js';
import { corsCard } from '../parts/settings/cors.js';
import { eventsCard } from '../parts/settings/events.js';
import { lifecycleCard } from '../parts/settings/lifecycle.js';
import { policyCard } from '../parts/settings/policy.js';
import { retentionCard } from '../parts/settings/retention.js';
import { lockCard, versioningCard } from '../parts/settings/versioning.js';
import { lacking, lazy } from '../parts/widgets.js';

async function load(bucket) {
  const unlessDenied = error => { if (error.status !== 403) throw error; };
  // A bucket that is missing is said to be so once, and not by each card.
  await request('GET', `/${bucket}`, { query: { location: '' } }).catch(unlessDenied);
  const mayChange = mayManage();
  const column = (...cards) => h('div', { class: 'stack' }, cards.map(draw => draw && draw({ bucket, mayChange })));
  return [
    !mayChange && h('p', { class: 'muted' }, isWritable() ? 'Changing these needs the “admin” right.' : 'This gateway is read-only.'),
    h('div', { class: 'settings' },
      column(accessCard, hasWhole('admin') && policyCard, corsCard, eventsCard), column(versioningCard, lifecycleCard, retentionCard, budgetCard, lockCard)),
  ];
}

export function settingsPage({ bucket }) {
  const maySee = hasWhole('list') || hasWhole('admin');
  return [bucketHead({ bucket }, 'settings'), maySee ? lazy(() => load(bucket)) : lacking('see the settings', 'the “list” or “admin” right on the whole bucket')];
}
