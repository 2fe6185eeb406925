// Shows the lines in which two versions of a text differ.
import { h } from '../lib/dom.js';
import { decodeText } from '../lib/encoding.js';
import { bytes, count } from '../lib/format.js';
import { hunks } from '../lib/linediff.js';
import { describe, readStart } from '../lib/s3.js';
import { note } from './widgets.js';

const maxSize = 2 ** 20;
const maxLines = 2000;

/** Returns null for what is too large, or no text. */
async function textAt(path) {
  const { size, type, encoding } = await describe({ path });
  if (size > maxSize || encoding) return null;
  return size === 0 ? '' : decodeText(await readStart({ path }, size), type, false)?.text ?? null;
}

function line({ mark, text, number }) {
  const ending = !text.endsWith('\n') ? 'no line end' : text.endsWith('\r\n') && 'CRLF';
  return h({ '-': 'del', '+': 'ins' }[mark] ?? 'div', null,
    h('small', null, number), h('span', null, mark), h('bdi', null, text.replace(/\r?\n$/, '')), mark !== ' ' && ending && h('small', null, ending));
}

export async function textDiff(beforePath, afterPath) {
  const texts = await Promise.all([beforePath, afterPath].map(textAt));
  if (texts.includes(null)) return note(`Only texts of up to ${bytes(maxSize)} are compared.`);
  const found = hunks(...texts);
  if (found.length === 0) return note('The text is the same.');
  const rows = found.flatMap((hunk, i) => (i > 0 ? [null, ...hunk] : hunk));
  return [
    h('div', { class: 'lines' }, rows.slice(0, maxLines).map(row => (row ? line(row) : h('hr')))),
    rows.length > maxLines && note(`And ${count(rows.length - maxLines, 'more line')}.`),
  ];
}
