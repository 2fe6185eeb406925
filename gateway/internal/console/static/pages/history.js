// The timeline of a bucket's commits, and its anchors.
import { h, icon } from '../lib/dom.js';
import { clock, day } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { has, hasWhole, mayAnchor, mayFork, mayRollBack, withinScope } from '../lib/rights.js';
import { folderOf, go, link, redraw } from '../lib/route.js';
import { bucketHead } from '../parts/bucket.js';
import { askAnchor, askFork, askRollback, changeList, toObject } from '../parts/changes.js';
import { ask, toast } from '../parts/dialog.js';
import { paged } from '../parts/table.js';
import { actions, badge, button, card, empty, field, form, lacking, lazy, name, note } from '../parts/widgets.js';

const deeds = new Map([
  ['create', 'Created the bucket'], ['put', 'Uploaded'], ['delete', 'Deleted'], ['update', 'Changed attributes'],
  ['configure', 'Changed settings'], ['fork', 'Forked'], ['merge', 'Merged'], ['rollback', 'Rolled back'], ['rename', 'Renamed'],
  ['publish', 'Published'], ['anchor', 'Set an anchor'], ['remove-anchor', 'Removed an anchor'], ['lifecycle', 'Expired by a rule'],
  ['release', 'Changed a release'], ['alias', 'Changed an alias'], ['unpack', 'Unpacked a bundle'], ['compose', 'Composed'],
  ['purge', 'Purged a key'], ['prune', 'Pruned'], ['prune-versions', 'Pruned old versions'],
]);

const nameTones = { bound: 'good', moved: 'past', promoted: 'good', removed: 'bad' };

function deed({ op, source, settings }) {
  const what = deeds.get(op) ?? op[0].toUpperCase() + op.slice(1);
  if (source) return `${what} ${op === 'rollback' ? 'to' : `from ${source.bucket ?? 'another bucket'} at`} commit ${source.lsn}`;
  return settings?.length > 0 && op === 'configure' ? `${what}: ${settings.join(', ')}` : what;
}

/** Lists what a commit did to releases, aliases and anchors. */
function nameList(names) {
  const where = target => (target ? target.release : 'a release that is not shown');
  const detail = ({ kind, action, from, to }) => {
    if (kind === 'alias') return [action !== 'bound' && `from ${where(from)}`, action !== 'removed' && `to ${where(to)}`].filter(Boolean).join(' ');
    const { lsn, prefix, domain } = to ?? from;
    if (action === 'promoted') return `to ${domain}`;
    return lsn ? `at commit ${lsn}` : prefix ? `of ${prefix}` : '';
  };
  return h('ul', { class: 'changes' }, names.map(change =>
    h('li', null, badge(change.action, nameTones[change.action]), name(`${change.kind} ${change.name} ${detail(change)}`.trim()))));
}

function entry(commit, { bucket, selection, anchors, isNewest }) {
  const { lsn, message, pruned } = commit;
  const control = (label, act) => button(label, act, { tone: 'quiet', about: `commit ${lsn}` });
  const prefix = folderOf(selection.key ?? selection.prefix);
  return h('li', { class: 'commit' },
    h('code', { class: 'lsn', title: `Commit ${lsn}` }, lsn),
    h('div', null,
      h('header', null,
        h('div', null,
          h('strong', null, name(message || deed(commit))), pruned && badge('pruned'), commit.replayed && badge('replayed'),
          anchors.filter(anchor => anchor.lsn === lsn).map(anchor => badge([icon('anchor'), anchor.name], 'good')),
          h('small', { title: commit.access_key }, [message && deed(commit), commit.account, commit.subject, commit.note, clock(commit.time)].filter(Boolean).join(' · '))),
        !pruned && actions(
          h('a', { class: 'button quiet', href: link('files', { bucket, prefix, at: lsn }), 'aria-label': `Browse commit ${lsn}` }, 'Browse'),
          !isNewest && h('a', { class: 'button quiet', href: link('compare', { bucket, from: lsn }), 'aria-label': `Compare commit ${lsn}` }, 'Compare'),
          mayFork() && control('Fork', () => askFork(bucket, lsn)),
          mayAnchor() && control('Anchor', () => askAnchor(bucket, lsn)),
          !isNewest && mayRollBack() && control('Roll back', () => askRollback(bucket, lsn, selection)))),
      commit.names && nameList(commit.names),
      commit.change_count > 0 && changeList(commit.changes, commit.change_count, pruned ? null : toObject(bucket, lsn - 1, lsn))));
}

function timeline({ bucket, key }, anchorsToCome) {
  const prefix = withinScope(key);
  const selection = key && prefix === key && key !== withinScope() ? { key } : { prefix };
  let anchors;
  const load = async before => {
    anchors = await anchorsToCome.catch(() => []); // Their own card says why.
    return grove.logPage(bucket, { ...selection, before, max_changes: 6 }, 30);
  };
  const show = commits => [...Map.groupBy(commits, commit => day(commit.time))].map(([date, ofDay]) =>
    h('section', { class: 'timeline' }, h('h3', null, date),
      h('ol', null, ofDay.map(commit => entry(commit, { bucket, selection, anchors, isNewest: commit === commits[0] })))));
  return card(null, null,
    h('header', null, form({ class: 'bar' }, values => go('history', { bucket, ...values }),
      field('Key or folder', { name: 'key', value: key, placeholder: 'The whole bucket' }), h('button', null, 'Filter'))),
    paged(load, show, empty('No commits', 'Nothing has changed this key or folder.')));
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
  const { bucket } = params;
  const head = bucketHead({ bucket }, 'history');
  if (!has('history')) return [head, lacking('see the past', 'the “history” right')];
  const anchors = grove.lines(`/buckets/${bucket}/anchors`);
  return [head, h('div', { class: 'split' }, timeline(params, anchors), card('Anchors', null, lazy(async () => anchorList(bucket, await anchors))))];
}
