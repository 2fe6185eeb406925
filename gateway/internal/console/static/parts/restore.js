// Rolling back, undoing and undeleting. A selection is { prefix }, { key } for that key alone, or { key, andBelow: true }.
import { h } from '../lib/dom.js';
import { count, point, refOf } from '../lib/format.js';
import { mayUndelete, withinScope } from '../lib/rights.js';
import { go, link } from '../lib/route.js';
import { changeList } from './changes.js';
import { ask, reporting, tell, toast } from './dialog.js';
import { fateIn } from './fate.js';
import { pointField } from './point.js';
import { askPreviewed, group, totalOf } from './previewed.js';
import { actions, button, name } from './widgets.js';

export const queryOf = ({ key, prefix }) => (key ? { key } : { prefix: withinScope(prefix) });

function subject(bucket, selection) {
  const { key, prefix } = queryOf(selection);
  return h('strong', null, name(key ?? prefix ? `${bucket}/${key ?? prefix}` : bucket));
}

function job(action, bucket, selection, json, deed) {
  const query = queryOf(selection);
  return {
    route: `/buckets/${bucket}/${action}`, query, json: { ...json, exact: Boolean(selection.key) && !selection.andBelow },
    done(outcome) {
      toast(`${deed} ${count(totalOf(outcome), 'key')} in commit ${outcome.lsn}.`);
      go('history', { bucket, key: query.key ?? query.prefix });
    },
  };
}

/** The same call would bring back a deleted bucket, with its policy and its rules. Returns whether that is the case. */
function tellIfDeleted({ bucket: deleted }) {
  if (deleted) tell(`${deleted.name} has been deleted`, h('p', null, 'Nothing was changed. ', h('a', { href: link('buckets') }, 'See the deleted buckets'), ' to bring it back.'));
  return Boolean(deleted);
}

const previewUndelete = (bucket, since, selection) => askPreviewed({
  ...job('undelete', bucket, selection, { since: String(since) }, 'Brought back'),
  title: 'Undelete?', confirm: 'Undelete', divert: tellIfDeleted,
  lead: preview => ['One new commit brings back ', count(preview.added, 'deleted key'), ' of ', subject(bucket, selection), ', and changes nothing else.'],
  nothing: () => ['Nothing to undelete', 'No key of ', subject(bucket, selection), ' that was deleted in that time is still missing.'],
  remarks: ({ pruned_points: pruned }) => pruned > 0 && h('p', { class: 'muted' }, `A key that lived only in the ${count(pruned, 'pruned point')} of that time cannot come back.`),
});

export function askUndelete(bucket, selection) {
  ask({
    title: 'Undelete', confirm: 'Preview',
    body: [h('p', null, 'This looks for deleted keys of ', subject(bucket, selection), '.'), pointField('Deleted since', { name: 'since', placeholder: 'The start of the history' }, true)],
    run: ({ since }) => previewUndelete(bucket, refOf(since) || 0, selection),
  });
}

/** Offers the gentler way where a rollback would bring keys back, and also do more. */
function undeleteOffer(bucket, since, selection, preview) {
  if (preview.added === 0 || preview.added === totalOf(preview) || !mayUndelete()) return null;
  const instead = reporting(async ({ target }) => {
    await previewUndelete(bucket, since, selection);
    target.closest('dialog')?.close();
  });
  return h('div', { class: 'notice good' }, h('p', null, 'Undeleting only brings deleted keys back, and leaves the rest as it is.'), actions(button('Undelete instead', instead)));
}

export const askRollback = reporting((bucket, at, selection = {}) => askPreviewed({
  ...job('rollback', bucket, selection, { to: String(at) }, 'Rolled back'),
  title: `Roll back to ${point(at)}?`, confirm: 'Roll back',
  lead: preview => ['One new commit changes ', count(totalOf(preview), 'key'), ' of ', subject(bucket, selection), '. ', fateIn(bucket)],
  nothing: () => ['Nothing to roll back', subject(bucket, selection), ` is just as it was at ${point(at)}.`],
  remarks: preview => undeleteOffer(bucket, at, selection, preview),
}));

function changedAgain({ conflicts, conflict_count: total }) {
  const changes = conflicts?.map(({ key, target }) => ({ key, kind: target }));
  return total > 0 && group(`${count(total, 'key')} changed again since, and left alone`, changes, some => changeList(some, total));
}

/** Takes back what the commits from first to last did, and nothing that came after them. */
export const askUndo = reporting((bucket, first, last, selection) => askPreviewed({
  ...job('rollback', bucket, selection, { to: String(first - 1), until: String(last) }, 'Undid the changes to'),
  title: first === last ? `Undo commit ${last}?` : `Undo commits ${first} to ${last}?`, confirm: 'Undo',
  lead: preview => ['One new commit changes ', count(totalOf(preview), 'key'), ' of ', subject(bucket, selection), ' back. Later changes stay.'],
  nothing: preview => ['Nothing to undo', preview.conflict_count ? 'Later changes stay.' : 'The content and tags of those keys are as they were before.'],
  remarks: preview => [changedAgain(preview), undeleteOffer(bucket, first - 1, selection, preview)],
}));
