// A picture of the buckets that share an origin.
import { h, svg } from '../lib/dom.js';
import { count } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { hasWhole, mayFork } from '../lib/rights.js';
import { link } from '../lib/route.js';
import { bucketHead } from '../parts/bucket.js';
import { askFork } from '../parts/point.js';
import { button, card, lacking, lazy, note } from '../parts/widgets.js';

const rowHeight = 64;
const bend = 16;

/**
 * Gives each bucket a row, and its line a start and an end. Later forks lie nearer
 * to their parent, so that no lines cross. Lengths are not to scale.
 */
function layOut(family) {
  const children = Map.groupBy(family, relative => relative.parent?.bucket);
  const step = matchMedia('(max-width: 48rem)').matches ? 30 : 96;
  const rows = [];
  const place = (relative, start, parentY) => {
    const forks = (children.get(relative.bucket) ?? []).toSorted((a, b) => b.parent.lsn - a.parent.lsn);
    const points = [...new Set(forks.map(fork => fork.parent.lsn))].reverse();
    const y = (rows.length + 0.5) * rowHeight;
    rows.push({ relative, y, parentY, start, end: start + (points.length + 1) * step });
    for (const fork of forks) place(fork, start + (points.indexOf(fork.parent.lsn) + 1) * step, y);
  };
  for (const root of children.get(undefined) ?? []) place(root, 12);
  return rows;
}

const comparison = ({ bucket, parent }) =>
  h('a', { class: 'button quiet', href: link('compare', { bucket, base: parent.bucket }), 'aria-label': `Compare ${bucket} with its parent` }, 'Compare');

function picture(family, bucket) {
  const rows = layOut(family);
  const width = Math.max(...rows.map(row => row.end)) + bend;
  const classOf = relative => relative.bucket === bucket && 'here';
  const lines = rows.toReversed().map(({ relative, start, y, parentY }) => svg('path', {
    class: classOf(relative), d: `M${start} ${parentY ? `${parentY}V${y - bend}q0 ${bend} ${bend} ${bend}` : y}H${width - 12}`,
  }));
  const marks = rows.map(({ relative, start, y, parentY }) => svg('g', { class: classOf(relative) },
    svg('circle', { cx: start, cy: parentY ?? y, r: 5 }),
    svg('text', { x: start, y: (parentY ?? y) - 12 }, relative.parent?.lsn ?? 1),
    svg('circle', { class: 'tip', cx: width - 12, cy: y, r: 6 })));
  const labels = rows.map(({ relative }) => h('li', { style: { height: `${rowHeight}px` } },
    h('div', { class: 'entry' },
      h('a', { href: link('history', { bucket: relative.bucket }), 'aria-current': relative.bucket === bucket && 'true' }, relative.bucket),
      relative.parent && comparison(relative)),
    h('small', null, `${count(relative.lsn, 'commit')} · ${count(relative.objects, 'object')}`,
      relative.parent && h('span', { class: 'minor' }, ` · from ${relative.parent.bucket} at commit ${relative.parent.lsn}`))));
  return [
    h('div', { class: 'family scroll' }, svg('svg', { width, height: rows.length * rowHeight, 'aria-hidden': 'true' }, lines, marks), h('ul', null, labels)),
    rows.length === 1 && note('No forks yet. A fork is a full bucket that starts at any point of this one, and takes no space until it changes.'),
  ];
}

export function forksPage({ bucket }) {
  return [
    bucketHead({ bucket }, 'forks', mayFork() && button('Fork', () => askFork(bucket), { tone: 'primary', symbol: 'fork' })),
    hasWhole('list', 'history')
      ? card('Family', null, lazy(async () => picture(await grove.lines(`/buckets/${bucket}/forks`), bucket)))
      : lacking('see forks', 'the “list” and “history” rights on the whole bucket'),
  ];
}
