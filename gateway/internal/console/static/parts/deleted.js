// The deleted buckets that are still kept, and bringing one back.
import { session } from '../lib/client.js';
import { h } from '../lib/dom.js';
import { count, moment } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { hasWhole } from '../lib/rights.js';
import { ask } from './dialog.js';
import { askChange, below, effect, grave, quiet, ruleList } from './settings/form.js';
import { card, choice, field, name } from './widgets.js';

const revived = {
  policy: 'Its policy is in force again, and may make files public.', acl: 'Its ACL is in force again, and lets others in.',
  lifecycle: 'Its lifecycle rules are in force again, and may delete the files again.',
};

const undelete = (bucket, json) => grove.value('POST', `/buckets/${bucket.name}/undelete`, { json: { id: bucket.id, ...json } });

function confirmUndelete(bucket, terms, plan) {
  const isOwn = bucket.owner === session.key.account;
  askChange({
    title: `Bring back ${terms.as}?`, confirm: 'Undelete',
    effects: () => [
      effect(isOwn && hasWhole('list') ? `It comes back with its history, its settings and ${count(plan.added ?? 0, 'file')}.` : `It comes back for the account ${bucket.owner}.`),
      plan.pruned_points > 0 && effect(`What was deleted in ${count(plan.pruned_points, 'pruned commit')} may be missing.`),
      plan.bucket.in_force?.map(setting => grave(revived[setting])),
      plan.bucket.dropped_policy && grave('Its policy names the former bucket, and is dropped. So are its ACLs.'),
    ],
    save: () => undelete(bucket, { ...terms, if_fingerprint: plan.fingerprint }),
  });
}

function askUndelete(bucket, isNameTaken) {
  const before = seconds => new Date(Date.parse(bucket.deleted) - seconds * 1000).toISOString().replace(/[-:]|\.\d+/g, '').toLowerCase();
  ask({
    title: `Undelete ${bucket.name}`, confirm: 'Preview',
    body: [
      field('Name', { name: 'as', required: true, value: isNameTaken ? '' : bucket.name }, isNameTaken && 'Another bucket has its former name.'),
      choice('With the files that were deleted', 'since',
        [[before(3600), 'In its last hour'], [before(86400), 'In its last day'], [before(7 * 86400), 'In its last week'], ['0', 'At any time']]),
    ],
    run: async terms => confirmUndelete(bucket, terms, await undelete(bucket, { ...terms, dry_run: true })),
  });
}

function askErase(bucket) {
  askChange({
    title: `Erase the deleted ${bucket.name}?`, confirm: 'Erase', body: h('p', null, 'It was deleted ', moment(bucket.deleted), '.'),
    effects: () => [grave('Its history and its files are erased for good.'), effect('Its forks stay, and so does a live bucket of that name.')],
    save: () => grove.work(`/buckets/${bucket.name}/deleted/purge/confirm`, { query: { id: bucket.id } }),
  });
}

export function deletedCard({ deleted_buckets: deleted, buckets }) {
  const row = bucket => [
    [name(bucket.name), below('Deleted ', moment(bucket.deleted), bucket.owner !== session.key.account && ` from ${bucket.owner}`, ' · kept until ', moment(bucket.kept_until))],
    hasWhole('admin', 'read', 'write', 'history') && quiet('Undelete', bucket.name, () => askUndelete(bucket, buckets.some(live => live.name === bucket.name))),
    hasWhole('admin', 'delete', 'history') && quiet('Erase', bucket.name, () => askErase(bucket)),
  ];
  return deleted?.length > 0 && card('Deleted buckets', null, ruleList(deleted.map(row)));
}
