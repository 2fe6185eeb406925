// Lists of changed keys, and the dialogs that act on a point of history.
import { h } from '../lib/dom.js';
import { bytes, count, number, point } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { withinScope } from '../lib/rights.js';
import { go, link, redraw, viewOf } from '../lib/route.js';
import { ask, messageField, reporting, tell, toast } from './dialog.js';
import { badge, field, name } from './widgets.js';

const tones = { added: 'good', deleted: 'bad', modified: 'past', written: 'past' };

export const kindBadge = kind => badge(kind, tones[kind]);

/** Lists the first of so many changes. hrefOf, if given, says where each leads. */
export function changeList(changes, total, hrefOf) {
  return h('ul', { class: 'changes' },
    changes.map(change => {
      const href = hrefOf?.(change);
      return h('li', null, kindBadge(change.kind), href ? h('a', { href }, name(change.key)) : name(change.key), h('small', null, bytes(change.size)));
    }),
    total > changes.length && h('li', { class: 'muted' }, `and ${number(total - changes.length)} more`));
}

/** Leads a change to its object at the later of two points, or at the earlier if it was deleted. */
export const toObject = (bucket, earlier, later) => ({ key, kind }) =>
  kind !== 'versions' && link('object', { bucket, key, at: kind === 'deleted' ? earlier : later });

export function bucketNameField(value) {
  return field('Name', { name: 'name', value, required: true, pattern: '[^\\/]+', title: 'A name without slashes' },
    '3 to 63 lower-case letters, digits, dots and hyphens.');
}

export function askFork(bucket, at) {
  ask({
    title: 'Fork', confirm: 'Fork',
    body: [
      h('p', null, 'The new bucket starts as ', h('strong', null, bucket), at ? ` was at ${point(at)}` : ' is now', '. It takes no space until it changes.'),
      bucketNameField(`${bucket}-fork`), messageField(),
    ],
    async run({ name: fork, message }) {
      await grove.value('POST', `/buckets/${fork}/fork`, { json: { source: viewOf(bucket, at) }, message });
      toast(`Forked ${bucket} as ${fork}.`);
      go('files', { bucket: fork });
    },
  });
}

export function askAnchor(bucket, at) {
  ask({
    title: `Anchor ${point(at)}`, confirm: 'Anchor',
    body: [
      h('p', null, 'An anchor names this point, and keeps it from being pruned.'),
      field('Name', { name: 'name', required: true, placeholder: 'before-migration' }),
      field('Reason', { name: 'reason', placeholder: 'Optional' }),
    ],
    async run(anchor) {
      await grove.value('POST', `/buckets/${bucket}/anchors`, { json: { ...anchor, at: String(at) } });
      toast(`Anchored ${point(at)} as ${anchor.name}.`);
      redraw();
    },
  });
}

/** Shows what a rollback of { prefix } or { key } would change, and then asks. */
export const askRollback = reporting(async (bucket, at, selection = {}) => {
  const query = selection.key ? selection : { prefix: withinScope(selection.prefix) };
  const path = query.key ?? query.prefix;
  const send = (json, message) => grove.value('POST', `/buckets/${bucket}/rollback`, { query, json: { to: String(at), ...json }, message });
  const totalOf = outcome => outcome.added + outcome.modified + outcome.updated + outcome.deleted;
  const plan = await send({ dry_run: true });
  const what = h('strong', null, name(path ? `${bucket}/${path}` : bucket));
  if (totalOf(plan) === 0) return tell('Nothing to roll back', h('p', null, what, ` is just as it was at ${point(at)}.`));
  return ask({
    title: `Roll back to ${point(at)}?`, confirm: 'Roll back', danger: true,
    body: [
      h('p', null, 'One new commit changes ', count(totalOf(plan), 'key'), ' of ', what, '. What is there now stays in the history.'),
      changeList(plan.changes.slice(0, 100), totalOf(plan)), messageField(),
    ],
    async run({ message }) {
      const done = await send({}, message);
      toast(`Rolled back ${count(totalOf(done), 'key')} in commit ${done.lsn}.`);
      go('history', { bucket, key: path });
    },
  });
});
