// A picture of what each bucket retains.
import { h } from '../lib/dom.js';
import { bytes } from '../lib/format.js';
import { link } from '../lib/route.js';
import { badge, name } from './widgets.js';

export const largestFirst = buckets => buckets.toSorted((a, b) => b.retained_bytes - a.retained_bytes);

/** Draws a bar for each of the buckets, which come as in the reply of /usage. A part is [word, tone, bytes(bucket)]. */
export function usageBars(buckets, parts) {
  const longest = Math.max(1, ...buckets.map(bucket => bucket.retained_bytes));
  const bar = bucket => {
    const sizes = parts.map(([word, tone, of]) => ({ word, tone, size: of(bucket) })).filter(({ size }) => size > 0);
    return h('li', null,
      h('div', { class: 'entry' },
        bucket.deleted ? [name(bucket.bucket), badge('deleted')] : h('a', { href: link('files', { bucket: bucket.bucket }) }, name(bucket.bucket)),
        h('b', null, bytes(bucket.retained_bytes))),
      h('div', { class: 'meter' }, sizes.map(({ tone, size }) => h('span', { class: tone, style: { width: `${100 * size / longest}%` } }))),
      h('div', { class: 'legend' }, sizes.map(({ word, tone, size }) => h('span', { class: tone }, `${bytes(size)} ${word}`)),
        bucket.budget?.bytes > 0 && h('small', null, `Budget: ${bytes(bucket.budget.bytes)}`),
        bucket.frees_bytes > 0 && h('small', null, `${bytes(bucket.frees_bytes)} stored for it alone`)));
  };
  return h('ul', { class: 'usage' }, buckets.map(bar));
}
