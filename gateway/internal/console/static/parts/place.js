// Lists to whose place Back returns.
import { h } from '../lib/dom.js';
import { paged } from './table.js';

/** Is paged, but on following a link it notes in the tab's history how many pages there were, and where. */
export function pagedInPlace(load, show, none) {
  let { place } = history.state ?? {};
  let pages = 0;
  const remember = noted => history.replaceState({ ...history.state, place: noted }, '');
  const linkOf = href => [...list.querySelectorAll('a')].find(link => link.hash === href);

  const loadAsMany = async token => {
    const all = { items: [], next: token };
    do {
      const page = await load(all.next);
      Object.assign(all, { items: [...all.items, ...page.items], next: page.next });
    } while (++pages < place?.pages && all.next);
    if (place) setTimeout(goBack, 0, place); // By then the items are drawn.
    place = null;
    return all;
  };
  const goBack = ({ href, scroll }) => {
    if (!list.isConnected) return;
    remember(null);
    scrollTo(0, scroll);
    linkOf(href)?.focus();
  };
  const onclick = event => {
    const link = event.target.closest('a');
    if (link && !event.ctrlKey && !event.metaKey && !event.shiftKey) remember({ pages, href: link.hash, scroll: scrollY });
  };
  const list = h('div', { onclick }, paged(loadAsMany, show, none));
  return list;
}
