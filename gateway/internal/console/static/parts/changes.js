// Lists of changed keys.
import { h } from '../lib/dom.js';
import { bytes, number } from '../lib/format.js';
import { linkAt, pathAt } from '../lib/points.js';
import { has } from '../lib/rights.js';
import { textDiff } from './textdiff.js';
import { badge, button, lazy, name } from './widgets.js';

const tones = { added: 'good', deleted: 'bad', modified: 'past', written: 'past' };

export const kindBadge = kind => badge(kind, tones[kind]);

/** Opens and closes, beneath its row, the lines in which a key differs between two sides. */
export function linesButton(key, [before, after]) {
  if (!has('read')) return null;
  let shown;
  const toggle = button('Lines', () => {
    shown?.remove();
    shown = shown ? null : h('li', { class: 'opened' }, lazy(() => textDiff(pathAt(before, key), pathAt(after, key))));
    if (shown) toggle.closest('li').after(shown);
    toggle.ariaExpanded = Boolean(shown);
  }, { tone: 'quiet', about: `of ${key}` });
  toggle.ariaExpanded = false;
  return toggle;
}

/** A change without an ETag has no content that can still be read. */
function changeRow({ key, kind, size, etag }, sides) {
  const side = etag && sides?.[kind === 'deleted' ? 0 : 1];
  return h('li', null, kindBadge(kind), side ? h('a', { href: linkAt(side, key) }, name(key)) : name(key),
    side && kind === 'modified' && linesButton(key, sides), h('small', null, etag && bytes(size)));
}

/** Lists the first of so many changes. sidesOf, if given, returns the [before, after] to which a change leads. */
export function changeList(changes, total, sidesOf) {
  return h('ul', { class: 'changes' },
    changes.map(change => changeRow(change, sidesOf?.(change))),
    total > changes.length && h('li', { class: 'muted' }, `and ${number(total - changes.length)} more`));
}
