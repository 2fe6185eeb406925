// Naming a point of history, and the dialogs that fork or anchor one.
import { h } from '../lib/dom.js';
import { point, timeFault, typedRef } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { go, redraw, viewOf } from '../lib/route.js';
import { ask, messageField, toast } from './dialog.js';
import { field } from './widgets.js';

export const refHint = () => ['A commit’s number, a name, or a time such as ', h('span', { class: 'unbroken' }, '2026-12-20 16:00'),
  ` in your time zone, ${Intl.DateTimeFormat().resolvedOptions().timeZone}.`];

/** A field for a REF, which refuses a time that does not exist. */
export function pointField(label, { value, ...attributes }, hasHint) {
  const oninput = ({ target }) => target.setCustomValidity(timeFault(target.value));
  return field(label, { ...attributes, value: value && typedRef(value), oninput }, hasHint && refHint());
}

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
