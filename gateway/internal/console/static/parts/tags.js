// Editing an object's tags, beside other clients that do.
import { h, put } from '../lib/dom.js';
import { redraw } from '../lib/route.js';
import * as s3 from '../lib/s3.js';
import { ask, toast } from './dialog.js';
import { button, field, name } from './widgets.js';

const attempts = 3;

const mapOf = tags => new Map(tags.map(({ Key, Value }) => [Key, Value]));

/** Does to the tags as they are now what the user did to those shown. Clashes are names that both changed, differently. */
function merge(shown, edited, now) {
  const changed = [...new Set([...shown.keys(), ...edited.keys()])].filter(tag => shown.get(tag) !== edited.get(tag));
  const merged = new Map(now);
  for (const tag of changed) edited.has(tag) ? merged.set(tag, edited.get(tag)) : merged.delete(tag);
  return { merged, clashes: changed.filter(tag => now.get(tag) !== shown.get(tag) && now.get(tag) !== edited.get(tag)) };
}

function replace(object, etag, now, merged) {
  return s3.request('PUT', object.path, {
    query: { ...object.query, tagging: '' }, headers: { 'If-Match': `"${etag}"`, 'X-Grove-If-Tags': new URLSearchParams([...now]).toString() },
    body: s3.xmlList(['Tagging', 'TagSet'], 'Tag', [...merged].map(([Key, Value]) => ({ Key, Value }))),
  });
}

/** etag is that of the content which the page shows. */
export function askTags(object, etag, tags) {
  let shown = mapOf(tags);
  const rowOf = ([tag, value]) => {
    const row = h('div', { class: 'row' },
      field('Name', { name: 'tag', value: tag }), field('Value', { name: 'value', value }), button('Remove', () => {
        row.remove();
        add.focus();
      }));
    return row;
  };
  const rows = h('div', { class: 'stack' }, (shown.size > 0 ? [...shown] : [[]]).map(rowOf));
  const add = button('Add a tag', () => rows.appendChild(rowOf([])).querySelector('input').focus(), { symbol: 'plus' });

  const save = async (edited, attempt) => {
    if ((await s3.describe(object)).etag !== etag) throw new Error('Another client has replaced this file. Open it again, and look at it first.');
    const now = mapOf(await s3.tagsOf(object));
    const { merged, clashes } = merge(shown, edited, now);
    if (clashes.length > 0) {
      shown = now;
      put(rows, [...merged].map(rowOf));
      const theirs = clashes.map(tag => (now.has(tag) ? `set ${tag} to “${now.get(tag)}”` : `removed ${tag}`));
      throw new Error(`Another client has ${theirs.join(' and ')} meanwhile. Save again to overrule that.`);
    }
    await replace(object, etag, now, merged).catch(error => {
      if (error.status !== 412) throw error;
      if (attempt === attempts) throw new Error('Another client keeps changing the tags. Try again.');
      return save(edited, attempt + 1);
    });
  };
  ask({
    title: 'Tags', confirm: 'Save',
    body: [rows, h('div', null, add)],
    async run() {
      const pairs = [...rows.children].map(row => [...row.querySelectorAll('input')].map(input => input.value)).filter(pair => pair.some(Boolean));
      if (new Map(pairs).size < pairs.length) throw new Error('Two tags have the same name.');
      await save(new Map(pairs), 1);
      toast('Saved the tags.');
      redraw();
    },
  });
}

/** Shows [name, value] pairs. */
export const tagList = pairs => h('ul', { class: 'tags' }, pairs.map(([tag, value]) => h('li', null, name(tag), value !== '' && h('b', null, name(value)))));
