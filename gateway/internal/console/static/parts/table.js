// Tables, and lists that come a page at a time.
import { h, put } from '../lib/dom.js';
import { button, failure, lazy } from './widgets.js';

/** A column is [title, cell(item), classes]. Those of the class "minor" are hidden on a phone. */
export function table(columns, items) {
  const head = columns.map(([title, , classes]) => h('th', { scope: 'col', class: classes }, title || h('span', { class: 'unseen' }, 'Actions')));
  const row = item => h('tr', null, columns.map(([, cell, classes]) => h('td', { class: classes }, cell(item))));
  return h('div', { class: 'scroll' }, h('table', null, h('thead', null, h('tr', null, head)), h('tbody', null, items.map(row))));
}

/** load(next) gives { items, next }. show draws all the items so far, and none stands in if there are none. */
export function paged(load, show, none) {
  return lazy(async () => {
    let { items, next } = await load();
    if (items.length === 0 && !next) return none;
    const list = put(h('div'), show(items));
    const problem = h('div');
    const more = button('Show more', async () => {
      if (list.ariaBusy) return;
      list.ariaBusy = 'true';
      put(problem);
      try {
        const page = await load(next);
        [items, next] = [[...items, ...page.items], page.next];
        const seen = list.querySelectorAll('a, button').length;
        put(list, show(items));
        list.querySelectorAll('a, button')[seen]?.focus(); // The keyboard goes on where the new items start.
        if (!next) footer.remove();
      } catch (error) {
        put(problem, failure(error));
      }
      list.ariaBusy = null;
    });
    const footer = h('footer', { class: 'more' }, problem, more);
    return [list, Boolean(next) && footer];
  });
}

/** Pages through items that are all at hand. */
export const pagedList = (items, size, show) =>
  paged(async (from = 0) => ({ items: items.slice(from, from + size), next: from + size < items.length && from + size }), show);
