// Work that takes a while, and its end, in the tray.
import { h } from '../lib/dom.js';
import { number } from '../lib/format.js';
import { current, redraw } from '../lib/route.js';
import { actions, button, name } from './widgets.js';

const show = panel => document.getElementById('tray').appendChild(panel);

/** Runs work(signal, tell), where tell(text, share) says how far it is. Cancel and signing out abort the signal. */
export async function asJob(title, work) {
  const stopper = new AbortController();
  const stop = () => stopper.abort();
  const warn = event => event.preventDefault();
  const bar = h('progress', { 'aria-label': 'Progress' });
  const figures = h('small', { 'aria-live': 'off' });
  const panel = show(h('div', { class: 'toast' }, h('p', null, title), bar, figures, button('Cancel', stop)));
  addEventListener('beforeunload', warn);
  addEventListener('session', stop);
  try {
    return await work(stopper.signal, (text, share) => {
      figures.textContent = text;
      if (share >= 0) bar.value = share;
    });
  } finally {
    panel.remove();
    removeEventListener('beforeunload', warn);
    removeEventListener('session', stop);
  }
}

/** Lists the first of some items. row gives what to show of one. */
export function firstOf(items, row, total = items.length) {
  const shown = items.slice(0, 1000);
  return h('ul', { class: 'changes', tabindex: shown.length > 6 && 0, 'aria-label': 'Files' }, shown.map(item => h('li', null, row(item))),
    total > shown.length && h('li', { class: 'muted' }, `and ${number(total - shown.length)} more`));
}

/** Says what was left undone, until it is dismissed. Each of left is { key, why }, and remedy is { label, run }. */
export function reportLeft(summary, left, remedy) {
  const panel = show(h('div', { class: 'toast bad left' },
    h('p', null, summary),
    left.length > 0 && firstOf(left, ({ key, why }) => [name(key), h('small', null, name(why))]),
    actions(button('Dismiss', () => panel.remove()), remedy && button(remedy.label, () => {
      panel.remove();
      remedy.run();
    }))));
}

/** Shows what a job has done to a bucket, unless the user has turned to something else. */
export function refresh(bucket) {
  const { page, params } = current();
  const isAbout = page === 'buckets' || (['files', 'object'].includes(page) && params.bucket === bucket);
  if (isAbout && !document.querySelector('dialog[open]')) redraw();
}
