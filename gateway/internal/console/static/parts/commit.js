// A commit, or a burst of them, in words.
import { h } from '../lib/dom.js';
import { count } from '../lib/format.js';
import { badge, name } from './widgets.js';

const deeds = new Map([
  ['create', 'Created the bucket'], ['put', 'Uploaded'], ['delete', 'Deleted'], ['update', 'Changed attributes'],
  ['configure', 'Changed settings'], ['fork', 'Forked'], ['merge', 'Merged'], ['rollback', 'Rolled back'], ['rename', 'Renamed'],
  ['publish', 'Published'], ['anchor', 'Set an anchor'], ['remove-anchor', 'Removed an anchor'], ['lifecycle', 'Expired by a rule'],
  ['release', 'Changed a release'], ['alias', 'Changed an alias'], ['unpack', 'Unpacked a bundle'], ['compose', 'Composed'],
  ['purge', 'Purged a key'], ['prune', 'Pruned'], ['prune-versions', 'Pruned old versions'], ['undelete', 'Undeleted'],
]);

const nameTones = { bound: 'good', moved: 'past', promoted: 'good', removed: 'bad' };

export function deed({ op, source, settings }) {
  const what = deeds.get(op) ?? op[0].toUpperCase() + op.slice(1);
  if (source) return `${what} ${op === 'rollback' ? 'to' : `from ${source.bucket ?? 'another bucket'} at`} commit ${source.lsn}`;
  if (op === 'rollback') return 'Undid earlier changes';
  return settings?.length > 0 && op === 'configure' ? `${what}: ${settings.join(', ')}` : what;
}

export const changeCount = commits => commits.reduce((sum, commit) => sum + commit.change_count, 0);

export function burstDeed(commits) {
  const byOp = Map.groupBy(commits, commit => commit.op);
  return [['delete', 'deletion'], ['put', 'upload'], ['update', 'update']]
    .flatMap(([op, noun]) => (byOp.has(op) ? count(changeCount(byOp.get(op)), noun) : [])).join(', ');
}

/** Says who made a commit: a session's subject and the key's note, or else the key, and then the account. */
export function author({ account, access_key: accessKey, subject, note }) {
  const who = [subject, note].filter(Boolean).join(', ') || accessKey;
  return h('span', { title: accessKey }, who && name(who), who && account ? ` (${account})` : account);
}

/** Lists what a commit did to releases, aliases and anchors. */
export function nameList(names) {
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
