// Compares two texts line by line.

/** Bounds the table of common lines, which has two bytes for each pair of lines between the first change and the last. */
const maxPairs = 2 ** 24;
const context = 3;

const linesOf = text => text.match(/[^\n]*\n|[^\n]+/g) ?? [];

/** Returns a function of i and j: how many lines a from i on and b from j on have in common, in order. */
function commonLines(a, b) {
  if (a.length * b.length > maxPairs) return () => 0;
  const width = b.length + 1;
  const table = new Uint16Array((a.length + 1) * width);
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1, at = i * width + j; j >= 0; j--, at--) {
      table[at] = a[i] === b[j] ? table[at + width + 1] + 1 : Math.max(table[at + width], table[at + 1]);
    }
  }
  return (i, j) => table[i * width + j];
}

/** Returns each line as { mark, text, number }. The mark is '-', '+' or ' ', and the number is the line's in its own text, or in the later. */
function align(a, b) {
  let [start, end] = [0, 0];
  const shorter = Math.min(a.length, b.length);
  while (start < shorter && a[start] === b[start]) start++;
  while (start + end < shorter && a.at(-1 - end) === b.at(-1 - end)) end++;
  const [aEnd, bEnd] = [a.length - end, b.length - end];
  const common = commonLines(a.slice(start, aEnd), b.slice(start, bEnd));
  const lines = [];
  for (let i = 0, j = 0; i < a.length || j < b.length;) {
    if (a[i] === b[j] && i < aEnd === j < bEnd) {
      lines.push({ mark: ' ', text: a[i++], number: ++j });
    } else if (i < aEnd && (j === bEnd || common(i + 1 - start, j - start) >= common(i - start, j + 1 - start))) {
      lines.push({ mark: '-', text: a[i], number: ++i });
    } else {
      lines.push({ mark: '+', text: b[j], number: ++j });
    }
  }
  return lines;
}

/** Returns the stretches of lines that changed, each with a few lines around it. */
export function hunks(before, after) {
  const lines = align(linesOf(before), linesOf(after));
  const found = [];
  let last = -2;
  lines.forEach((line, i) => {
    if (lines.slice(Math.max(0, i - context), i + context + 1).every(near => near.mark === ' ')) return;
    if (i > last + 1) found.push([]);
    found.at(-1).push(line);
    last = i;
  });
  return found;
}
