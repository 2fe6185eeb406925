// The commits that changed one key.
import { h } from '../lib/dom.js';
import { bytes, moment } from '../lib/format.js';
import { logPage } from '../lib/grove.js';
import { sideAt } from '../lib/points.js';
import { mayRollBack } from '../lib/rights.js';
import { link } from '../lib/route.js';
import { kindBadge } from './changes.js';
import { author } from './commit.js';
import { askRollback } from './restore.js';
import { paged, table } from './table.js';
import { actions, badge, button, card, lazy, name, note } from './widgets.js';

function versionTable(commits, { bucket, key, at, version }) {
  const isReadable = commit => !['deleted', 'versions'].includes(commit.changes[0].kind);
  const isShown = commit => !version && (at ? String(commit.lsn) === at : commit === commits[0]);
  // A prune forgets the point of the last commit too, but not what that wrote.
  const afterPrune = commit => (commit === commits[0] && commit.changes[0].kind !== 'deleted' ? badge('current', 'good') : badge('pruned'));
  const controls = commit => (commit.pruned ? afterPrune(commit) : isReadable(commit) && actions(
    isShown(commit) ? badge('shown') : h('a', { class: 'button quiet', href: link('object', { bucket, key, at: commit.lsn }) }, 'View'),
    commit.changes[0].kind === 'modified' &&
      h('a', { class: 'button quiet', href: link('compare', { bucket, from: commit.lsn - 1, to: commit.lsn, prefix: key }), 'aria-label': `Changes of commit ${commit.lsn}` }, 'Changes'),
    commit !== commits[0] && mayRollBack() && button('Restore', () => askRollback(bucket, commit.lsn, { key }), { tone: 'quiet', about: `commit ${commit.lsn}` })));
  return h('div', { class: 'versions' }, table([
    ['Commit', commit => h('code', null, commit.lsn)],
    ['Change', commit => [kindBadge(commit.changes[0].kind), commit.message && [' ', name(commit.message)], h('small', { class: 'below' }, author(commit))], 'wide'],
    ['Size', ({ changes: [{ etag, size }] }) => etag && bytes(size), 'number minor'],
    ['Time', commit => moment(commit.time), 'number minor'],
    ['', controls, 'controls'],
  ], commits));
}

/** A release's files have no versions: their names are not the bucket's keys. */
export const versions = params => lazy(async () => {
  const { bucket, key, at } = params;
  // The log also selects the keys beneath this one, but they sort after it.
  const load = async before => {
    const page = await logPage(bucket, { key, before, max_changes: 1 }, 20);
    return { ...page, items: page.items.filter(commit => commit.changes?.[0]?.key === key) };
  };
  return !(await sideAt(bucket, at)).release && card('Versions', null,
    paged(load, commits => versionTable(commits, params), note('No commit of this bucket has changed it. In a fork, its past is in the parent.')));
});
