// Renaming a file or a folder, in one commit that moves no data.
import { h } from '../lib/dom.js';
import { bytes, count } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { pathOf } from '../lib/names.js';
import { has } from '../lib/rights.js';
import { folderOf, go } from '../lib/route.js';
import { ask, messageField, toast } from './dialog.js';
import { firstOf } from './job.js';
import { field, name } from './widgets.js';

export const mayRename = () => has('list', 'read', 'write', 'delete');

function rename(bucket, query, json, message) {
  return grove.value('POST', `/buckets/${bucket}/rename`, { query, json, message }).catch(error => {
    error.message = error.message.replace('Overwrite it, or choose', 'Choose');
    throw error;
  });
}

/** Shows the files that would move, and moves them only if they are still those. */
async function askToMove(bucket, from, to, { message, isAgain }) {
  const plan = await rename(bucket, { prefix: from }, { to, dry_run: true });
  const total = plan.added + plan.modified + plan.updated;
  ask({
    title: `Rename ${count(total, 'file')}?`, confirm: 'Rename',
    body: [
      isAgain && h('div', { class: 'notice past', role: 'alert' }, h('p', null, 'The folder has changed meanwhile, so nothing was renamed. This is what it holds now.')),
      h('p', null, 'One commit moves them from ', h('strong', null, name(from)), ' to ', h('strong', null, name(to)), '. Policies and lifecycle rules stay with the old name.'),
      firstOf(plan.changes.filter(change => change.kind !== 'deleted'), change => [name(change.key), h('small', null, bytes(change.size))], total),
    ],
    async run() {
      try {
        await rename(bucket, { prefix: from }, { to, if_fingerprint: plan.fingerprint }, message);
      } catch (error) {
        if (error.status !== 412) throw error;
        return askToMove(bucket, from, to, { message, isAgain: true });
      }
      toast(`Renamed ${count(total, 'file')}.`);
      return go('files', { bucket, prefix: folderOf(to.slice(0, -1)) });
    },
  });
}

export function askRename(bucket, { key, isFolder }) {
  ask({
    title: isFolder ? 'Rename this folder' : 'Rename this file', confirm: isFolder ? 'Next' : 'Rename',
    body: [field('New name', { name: 'to', value: key, required: true }, 'The whole path within the bucket. No file is replaced.'), messageField()],
    async run({ to: typed, message }) {
      const path = pathOf(typed, key);
      if (!path) throw new Error('The name is empty.');
      // A file that is given a folder moves into it.
      const to = isFolder ? `${path}/` : path + (typed.trim().endsWith('/') ? `/${key.slice(folderOf(key).length)}` : '');
      if (to === key || typed === key) throw new Error('That is its name already.');
      if (isFolder) return askToMove(bucket, key, to, { message });
      await rename(bucket, { key }, { to, exact: true }, message);
      toast(['Renamed it to ', name(to), '.']);
      return go('files', { bucket, prefix: folderOf(to) });
    },
  });
}
