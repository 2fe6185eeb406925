// Says what becomes of a file that is deleted or replaced.
import { h } from '../lib/dom.js';
import * as grove from '../lib/grove.js';

const kept = 'What is there now stays in the history until that is pruned';

/** The sentence is hedged until the bucket's budget is known, which not every key may read. */
export function fateIn(bucket) {
  const fate = h('span', { 'aria-busy': 'true' }, `${kept}, unless the bucket is a cache.`);
  grove.value('GET', `/buckets/${bucket}/budget`)
    .then(({ evict }) => { fate.textContent = evict ? 'This bucket is a cache, so it forgets what is there now.' : `${kept}.`; }, () => {})
    .finally(() => { fate.ariaBusy = null; });
  return fate;
}
