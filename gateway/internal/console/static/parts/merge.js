// Merging one bucket into another, and settling the conflicts.
import { h } from '../lib/dom.js';
import { count, number } from '../lib/format.js';
import { logPage } from '../lib/grove.js';
import { go, viewOf } from '../lib/route.js';
import { linesButton } from './changes.js';
import { ask, reporting, toast } from './dialog.js';
import { askPreviewed, group, opening, totalOf } from './previewed.js';
import { choice, name } from './widgets.js';

function conflicts(title, { conflicts: all, conflict_count: total }, source, target) {
  const row = conflict => h('li', null,
    h('div', { class: 'wide' }, name(conflict.key), h('small', { class: 'below' }, `${conflict.target} in ${target.bucket}, ${conflict.source} in ${source.bucket}`)),
    ![conflict.source, conflict.target].includes('deleted') && linesButton(conflict.key, [target, source]));
  return total > 0 && group(title, all, some => h('ul', { class: 'changes conflicts' },
    some.map(row), total > some.length && h('li', { class: 'muted' }, `and ${number(total - some.length)} more`)));
}

function askSide(preview, isAgain, source, target) {
  const side = choice('For all of these', 'prefer', [['', 'Choose a side'], ['target', `Keep ${target.bucket}`], ['source', `Take ${source.bucket}`]]);
  side.querySelector('select').required = true;
  ask({
    title: 'Settle the conflicts', confirm: 'Preview',
    body: [
      opening(isAgain, `Both buckets changed these keys. Lines marked − are those of ${target.bucket}, and + those of ${source.bucket}.`),
      conflicts(count(preview.conflict_count, 'conflict'), preview, source, target), side,
    ],
    run: ({ prefer }) => previewMerge(source, target, prefer),
  });
}

function previewMerge(source, target, prefer) {
  const [from, into] = [source, target].map(side => () => h('strong', null, name(side.bucket)));
  return askPreviewed({
    route: `/buckets/${target.bucket}/merge`, json: { source: viewOf(source.bucket, source.at), prefer },
    title: 'Merge?', confirm: 'Merge',
    lead: preview => ['One new commit changes ', count(totalOf(preview), 'key'), ' of ', into(), ', from ', from(), ` as of its commit ${source.at}.`],
    nothing: () => ['Nothing to merge', into(), ' has all the changes of ', from(), '.'],
    remarks: preview => conflicts(`${count(preview.conflict_count ?? 0, 'conflict')} settled for ${{ source, target }[prefer]?.bucket}`, preview, source, target),
    divert(preview, isAgain) {
      const isOpen = preview.conflict_count > 0 && !prefer;
      if (isOpen) askSide(preview, isAgain, source, target);
      return isOpen;
    },
    done(outcome) {
      toast(`Merged ${count(totalOf(outcome), 'key')} into ${target.bucket}.`);
      go('history', { bucket: target.bucket });
    },
  });
}

/** The source is taken as it is now, whatever is written to it while the dialogs are open. */
export const askMerge = reporting(async (source, target) => {
  const { items: [tip] } = await logPage(source, { bookkeeping: true, max_changes: 0 }, 1);
  await previewMerge({ bucket: source, at: tip.lsn }, { bucket: target });
});
