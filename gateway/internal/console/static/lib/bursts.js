// Reads a log as entries. An entry is a list of commits, newest first: one alone, or a burst of plain writes by one key.
import { logPage } from './grove.js';

const entriesPerPage = 30;
const shortestBurst = 5;
const longestBurst = 5000;
const longestPause = 60000;

const isPlain = commit => ['put', 'delete', 'update'].includes(commit.op) && !commit.pruned;

function continues(later, commit) {
  return isPlain(later) && isPlain(commit) && Date.parse(later.time) - Date.parse(commit.time) <= longestPause &&
    ['account', 'access_key', 'subject', 'message'].every(field => later[field] === commit[field]);
}

/** A burst does not hold both the upload of a key and its deletion, so that either can be undone. */
function fold(commits) {
  const runs = [];
  let opByKey;
  for (const commit of commits) {
    const reverses = ({ key }) => opByKey.has(key) && (opByKey.get(key) === 'delete') !== (commit.op === 'delete');
    if (runs.length === 0 || !continues(runs.at(-1).at(-1), commit) || commit.changes.some(reverses)) {
      runs.push([]);
      opByKey = new Map();
    }
    runs.at(-1).push(commit);
    for (const { key } of commit.changes) opByKey.set(key, commit.op);
  }
  return runs.flatMap(run => (run.length < shortestBurst ? run.map(commit => [commit]) : [run]));
}

/** Reads one page of entries, as logPage does of commits. */
export async function entryPage(bucket, query) {
  const commits = [];
  for (let { before } = query; ;) {
    const { items, next } = await logPage(bucket, { ...query, before }, commits.length === 0 ? 50 : 1000);
    commits.push(...items);
    const entries = fold(commits);
    if (entries.length > entriesPerPage) return { items: entries.slice(0, entriesPerPage), next: entries[entriesPerPage - 1].at(-1).lsn };
    if (!next || commits.length >= longestBurst) return { items: entries, next };
    before = next;
  }
}
