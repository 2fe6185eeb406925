// The entries of a bucket's history. Their context is { bucket, selection, anchors, newest }, where newest is the LSN of the last commit.
import { h, icon } from '../lib/dom.js';
import { clock, count } from '../lib/format.js';
import { mayAnchor, mayFork, mayRollBack } from '../lib/rights.js';
import { folderOf, link } from '../lib/route.js';
import { changeList } from './changes.js';
import { author, burstDeed, changeCount, deed, nameList } from './commit.js';
import { askAnchor, askFork } from './point.js';
import { askRollback, askUndo } from './restore.js';
import { pagedList } from './table.js';
import { actions, badge, button, name } from './widgets.js';

export const changesShown = 6;

/** Whether the point before a commit is still there, as far as its changes tell. */
const canUndo = commit => commit.lsn > 1 && commit.op !== 'purge' && commit.changes.some(change => change.etag && change.kind !== 'written');

function controls(commits, { bucket, selection, newest }) {
  const [{ lsn }, first] = [commits[0], commits.at(-1)];
  const about = `commit ${lsn}`;
  const control = (label, act) => button(label, act, { tone: 'quiet', about });
  const way = (label, page, params) => h('a', { class: 'button quiet', href: link(page, { bucket, ...params }), 'aria-label': `${label} ${about}` }, label);
  const path = selection.key ?? selection.prefix;
  return actions(
    way('Browse', 'files', { prefix: folderOf(path), at: lsn }),
    lsn !== newest && way('Compare', 'compare', { from: lsn, prefix: path }),
    mayFork() && control('Fork', () => askFork(bucket, lsn)),
    mayAnchor() && control('Anchor', () => askAnchor(bucket, lsn)),
    lsn !== newest && mayRollBack() && control('Roll back', () => askRollback(bucket, lsn, selection)),
    canUndo(first) && mayRollBack() &&
      button('Undo', () => askUndo(bucket, first.lsn, lsn, selection), { tone: 'quiet', about: commits.length > 1 ? `commits ${first.lsn} to ${lsn}` : about }));
}

function changes(commits, { bucket }) {
  const some = commits.slice(0, changesShown).flatMap(({ lsn, changes: all }) => all.map(change => ({ ...change, lsn }))).slice(0, changesShown);
  return changeList(some, changeCount(commits), ({ lsn }) => !commits[0].pruned && [{ bucket, at: lsn - 1 }, { bucket, at: lsn }]);
}

function members(commits, context) {
  const list = () => pagedList(commits, 30, some => h('ol', null, some.map(commit => entry([commit], context))));
  const ontoggle = ({ target }) => target.childElementCount === 1 && target.append(list());
  return h('details', { class: 'members', ontoggle }, h('summary', null, `Its ${count(commits.length, 'commit')}`));
}

/** Draws one commit, or a burst of them, newest first. */
export function entry(commits, context) {
  const [{ lsn, message, pruned, replayed, names, time }, first] = [commits[0], commits.at(-1)];
  const isBurst = commits.length > 1;
  const what = isBurst ? burstDeed(commits) : deed(first);
  const when = [...new Set([clock(first.time), clock(time)])].join(' to ');
  const anchors = context.anchors.filter(anchor => anchor.lsn >= first.lsn && anchor.lsn <= lsn);
  return h('li', { class: `commit${isBurst ? ' burst' : ''}${lsn === context.newest ? ' newest' : ''}` },
    h('code', { class: 'lsn', title: `Commit ${lsn}` }, lsn),
    h('div', null,
      h('header', null,
        h('div', null,
          h('strong', null, name(message || what)), pruned && badge('point pruned'), replayed && badge('replayed'),
          anchors.map(anchor => badge([icon('anchor'), anchor.name], 'good'))),
        h('small', null, message && `${what} · `, first.account && [author(first), ' · '], when),
        !pruned && controls(commits, context)),
      names && nameList(names),
      changeCount(commits) > 0 && changes(commits, context),
      isBurst && members(commits, context)));
}
