// What can be done to one object, which is { path, query }.
import { session } from '../lib/client.js';
import { h } from '../lib/dom.js';
import { folderOf, go, redraw } from '../lib/route.js';
import * as s3 from '../lib/s3.js';
import { ask, copyable, messageField, reporting, tell, toast } from './dialog.js';
import { button, choice, field, name } from './widgets.js';

export const download = reporting(async object => {
  await s3.describe(object); // A browser would not show why a download was refused.
  h('a', { href: await s3.ticketFor(object), download: true }).click();
});

export function askShare(object) {
  ask({
    title: 'Share a link', confirm: 'Make the link',
    body: [
      h('p', null, 'Anyone with the link can read this object until the link expires, or until your key expires or is revoked.'),
      choice('Expires in', 'seconds', [[900, '15 minutes'], [3600, '1 hour'], [86400, '1 day'], [604800, '7 days']], 3600),
    ],
    async run({ seconds }) {
      const url = await s3.shareLink(object, seconds);
      const isLocal = /^(localhost|127\.[\d.]+|\[::1\])$/.test(new URL(url).hostname);
      tell('Your link', copyable('Link', url), h('p', { class: 'muted' }, `It shows the access key ${session.key.access_key}, but not its secret.`,
        isLocal && ' It works on the gateway’s machine only: --listen and --public-url say where links lead.'));
    },
  });
}

export function askDelete(bucket, key) {
  ask({
    title: 'Delete this object?', confirm: 'Delete', danger: true,
    body: [h('p', null, h('strong', null, name(key)), ' stays in the history until that is pruned.'), messageField()],
    async run({ message }) {
      await s3.request('DELETE', `/${bucket}/${key}`, { message });
      toast(['Deleted ', name(key), '.']);
      go('files', { bucket, prefix: folderOf(key) });
    },
  });
}

export function askTags(object, tags) {
  const rowOf = ({ Key, Value }) => {
    const row = h('div', { class: 'row' },
      field('Name', { name: 'tag', value: Key }), field('Value', { name: 'value', value: Value }), button('Remove', () => {
        row.remove();
        add.focus();
      }));
    return row;
  };
  const rows = h('div', { class: 'stack' }, (tags.length > 0 ? tags : [{}]).map(rowOf));
  const add = button('Add a tag', () => rows.appendChild(rowOf({})).querySelector('input').focus(), { symbol: 'plus' });
  ask({
    title: 'Tags', confirm: 'Save',
    body: [rows, h('div', null, add)],
    async run() {
      const pairs = [...rows.children].map(row => [...row.querySelectorAll('input')].map(input => input.value));
      await s3.setTags(object, pairs.filter(pair => pair.some(Boolean)).map(([Key, Value]) => ({ Key, Value })));
      toast('Saved the tags.');
      redraw();
    },
  });
}

/** Shows [name, value] pairs. */
export const tagList = pairs => h('ul', { class: 'tags' }, pairs.map(([tag, value]) => h('li', null, name(tag), value !== '' && h('b', null, name(value)))));
