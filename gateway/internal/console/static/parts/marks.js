// The marks on what is public, and on what will expire.
import { h } from '../lib/dom.js';
import * as grove from '../lib/grove.js';
import { has } from '../lib/rights.js';
import { badge } from './widgets.js';

/** Returns a function that gives the marks of one of these entries. The past has none. */
export async function loadMarks({ bucket, at }, prefix, entries) {
  const keysOf = isFolder => entries.filter(entry => Boolean(entry.isFolder) === isFolder).map(entry => entry.key);
  const json = { folders: keysOf(true), keys: keysOf(false) };
  const all = at || !has('list') ? [] : await grove.allLines('POST', `/buckets/${bucket}/marks`, { query: { prefix }, json }).catch(error => {
    if (!(error.status < 500)) throw error;
    return []; // The key may not know them, or the listing will say what is wrong.
  });
  return ({ key, isFolder }) => all.find(marks => marks.key === key && Boolean(marks.folder) === Boolean(isFolder));
}

export function markBadges(marks) {
  if (!marks) return null;
  const expiry = marks.expires ? `expires ${new Date(marks.expires).toLocaleDateString(undefined, { dateStyle: 'medium' })}` : 'files expire';
  return h('span', { class: 'badges' },
    marks.public && badge(marks.public === 'all' ? 'public' : 'partly public', 'bad'),
    marks.expiring && badge(marks.expiring === 'all' ? expiry : 'some files expire', 'past'));
}

/** Holds the place of the marks of one file or folder. */
export function marksOf(params, entry) {
  const place = h('span', { 'aria-busy': 'true', class: 'marks' });
  loadMarks(params, entry.key, [entry])
    .then(find => place.append(markBadges(find(entry)) ?? ''), () => place.append(badge('marks unknown')))
    .finally(() => { place.ariaBusy = null; });
  return place;
}
