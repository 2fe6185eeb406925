// The timeline of a bucket's commits, and its anchors.
import { entryPage } from '../lib/bursts.js';
import { h } from '../lib/dom.js';
import { day, refOf } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { has, hasWhole, mayUndelete, withinScope } from '../lib/rights.js';
import { go, link, redraw, viewOf } from '../lib/route.js';
import { bucketHead } from '../parts/bucket.js';
import { ask, toast } from '../parts/dialog.js';
import { pointField, refHint } from '../parts/point.js';
import { askUndelete, queryOf } from '../parts/restore.js';
import { paged } from '../parts/table.js';
import { changesShown, entry } from '../parts/timeline.js';
import { button, card, empty, field, form, lacking, lazy, name, note } from '../parts/widgets.js';

function selectionOf(key) {
  const prefix = withinScope(key);
  return key && prefix === key && key !== withinScope() ? { key, andBelow: true } : { prefix };
}

function timeline({ bucket, key, at }, anchorsToCome) {
  const selection = selectionOf(key);
  let anchors;
  const load = async before => {
    anchors = await anchorsToCome.catch(() => []); // Their own card says why.
    return entryPage(viewOf(bucket, at), { ...queryOf(selection), before, max_changes: changesShown });
  };
  const show = entries => {
    const context = { bucket, selection, anchors, newest: !at && entries[0][0].lsn };
    return [...Map.groupBy(entries, ([commit]) => day(commit.time))].map(([date, ofDay]) =>
      h('section', { class: 'timeline' }, h('h3', null, date), h('ol', null, ofDay.map(commits => entry(commits, context)))));
  };
  return card(null, null,
    h('header', null,
      form({ class: 'bar' }, values => go('history', { bucket, key: values.key, at: refOf(values.at) }),
        field('Key or folder', { name: 'key', value: key, placeholder: 'The whole bucket' }),
        pointField('Jump to', { name: 'at', value: at, placeholder: 'Now' }), h('button', null, 'Show'),
        at && h('a', { class: 'button', href: link('history', { bucket, key }) }, 'Back to now')),
      h('small', null, refHint())),
    paged(load, show, empty('No commits', `Nothing has changed this key or folder${at ? ' by then' : ''}.`)));
}

function askRemove(bucket, anchor) {
  ask({
    title: `Remove the anchor ${anchor}?`, confirm: 'Remove', danger: true,
    body: h('p', null, 'A later prune may then forget what it kept.'),
    async run() {
      await grove.value('DELETE', `/buckets/${bucket}/anchors`, { query: { name: anchor } });
      toast(`Removed the anchor ${anchor}.`);
      redraw();
    },
  });
}

function anchorList(bucket, anchors) {
  if (anchors.length === 0) return note('None yet. An anchor names a commit, and keeps it from being pruned.');
  return h('ul', { class: 'anchors' }, anchors.map(({ name: anchor, lsn, key, reason }) => h('li', null,
    h('div', null,
      h('a', { href: link(key ? 'object' : 'files', { bucket, key, at: anchor }) }, name(anchor)),
      h('small', null, key ? name(key) : `Commit ${lsn}`, reason && [' · ', name(reason)])),
    hasWhole('delete', 'history') && button('Remove', () => askRemove(bucket, anchor), { tone: 'quiet', about: anchor }))));
}

export function historyPage(params) {
  const { bucket, key } = params;
  const head = bucketHead({ bucket }, 'history', mayUndelete() && button('Undelete', () => askUndelete(bucket, selectionOf(key)), { symbol: 'past' }));
  if (!has('list', 'history')) return [head, lacking('see the past', 'the “list” and “history” rights')];
  const anchors = grove.lines(`/buckets/${bucket}/anchors`);
  return [head, h('div', { class: 'split' }, timeline(params, anchors), card('Anchors', null, lazy(async () => anchorList(bucket, await anchors))))];
}
