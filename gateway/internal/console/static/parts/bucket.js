// What the pages of one bucket have in common.
import { h } from '../lib/dom.js';
import { isNamed } from '../lib/points.js';
import { has, hasWhole, scope } from '../lib/rights.js';
import { link } from '../lib/route.js';
import { heading, name } from './widgets.js';

/** The head of a bucket's page, whose tab is named active. */
export function bucketHead({ bucket, at }, active, ...controls) {
  const view = scope() && isNamed(at) ? null : at; // A release's names lack the prefix that these pages keep to.
  const tabs = [
    ['files', 'Files', true, view], ['search', 'Search', has('list'), view], ['history', 'History', has('list', 'history')],
    ['compare', 'Compare', has('list', 'history')], ['forks', 'Forks', hasWhole('list', 'history')], ['releases', 'Releases', has('list')],
    ['settings', 'Settings', hasWhole('list') || hasWhole('admin')],
  ];
  return [
    h('a', { class: 'up', href: link('buckets') }, 'Buckets'),
    heading(name(bucket), null, controls),
    h('nav', { class: 'tabs', 'aria-label': 'Bucket' }, tabs.map(([page, label, isShown, ref]) =>
      isShown && h('a', { href: link(page, { bucket, at: ref }), 'aria-current': page === active && 'page' }, label))),
  ];
}

/** The way down to a folder or a key. */
export function trail({ bucket, at }, path) {
  const steps = path.match(/[^/]*\/|[^/]+/g) ?? [];
  return h('nav', { class: 'trail', 'aria-label': 'Folders' }, [`${bucket}/`, ...steps].map((step, depth) => {
    const prefix = steps.slice(0, depth).join('');
    const isLink = depth < steps.length && prefix.startsWith(scope());
    return isLink ? h('a', { href: link('files', { bucket, prefix, at }) }, name(step)) : name(step);
  }));
}
