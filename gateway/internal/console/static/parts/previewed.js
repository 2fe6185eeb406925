// Shows the dry run of a commit, and has the gateway make just that commit.
import { h } from '../lib/dom.js';
import { count, number } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { changeList } from './changes.js';
import { ask, messageField, tell } from './dialog.js';
import { button } from './widgets.js';

const firstShown = 5;

/** What harms most comes first. */
const kinds = [['deleted', 'to delete'], ['modified', 'to replace'], ['updated', 'to get other tags, metadata or access'], ['added', 'to add']];

export const totalOf = outcome => kinds.reduce((sum, [kind]) => sum + outcome[kind], 0);

/** Shows the first few items under a title, and the rest on request. list(items) draws them. */
export function group(title, items, list) {
  let shown = list(items.slice(0, firstShown));
  const more = items.length > firstShown && button(`List ${number(items.length)}`, () => {
    shown.replaceWith(shown = list(items));
    more.remove();
    shown.tabIndex = 0;
    shown.focus();
  }, { tone: 'quiet' });
  return h('section', { class: 'group' }, h('header', null, h('h3', null, title), more), shown);
}

function effects(preview) {
  const byKind = Map.groupBy(preview.changes ?? [], change => change.kind);
  return kinds.map(([kind, fate]) => preview[kind] > 0 &&
    group(`${count(preview[kind], 'key')} ${fate}`, byKind.get(kind) ?? [], some => changeList(some, preview[kind])));
}

/** It takes the focus, so that a second press of Enter confirms nothing. */
export const opening = (isAgain, ...content) => h('div', { class: 'stack opening', tabindex: -1, autofocus: true },
  isAgain && h('div', { class: 'notice past', role: 'alert' }, h('p', null, 'Another write came in between, so nothing was changed. This is a fresh preview.')),
  h('p', null, content));

/**
 * A job has the route, query and json of its call, and the title and confirm of its dialog. nothing(preview) gives the
 * title and text that stand in if there is nothing to do, lead(preview) and remarks(preview) frame the changes, and
 * done(outcome) follows the commit. divert(preview, isAgain), if it returns true, has opened another dialog.
 */
export async function askPreviewed(job, { isAgain, message = '' } = {}) {
  const send = (json, said) => grove.value('POST', job.route, { query: job.query, json: { ...job.json, ...json }, message: said });
  const preview = await send({ dry_run: true });
  if (job.divert?.(preview, isAgain)) return;
  if (totalOf(preview) === 0 && !(job.json.prefer && preview.conflict_count)) {
    const [title, ...text] = job.nothing(preview);
    tell(title, opening(isAgain, text), job.remarks?.(preview));
    return;
  }
  const why = messageField();
  why.querySelector('input').value = message;
  ask({
    title: job.title, confirm: job.confirm, danger: preview.deleted + preview.modified > 0,
    body: [opening(isAgain, job.lead(preview)), effects(preview), job.remarks?.(preview), why],
    run: values => send({ if_fingerprint: preview.fingerprint }, values.message).then(job.done, error => {
      if (!['PreconditionFailed', 'MergeConflict'].includes(error.code)) throw error;
      return askPreviewed(job, { isAgain: true, message: values.message });
    }),
  });
}
