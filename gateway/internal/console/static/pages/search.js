// Search with the query language, in one bucket or in all.
import { h, icon } from '../lib/dom.js';
import { bytes, moment } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { has, scope } from '../lib/rights.js';
import { go, link, viewOf } from '../lib/route.js';
import { bucketHead, pastBanner } from '../parts/bucket.js';
import { tagList } from '../parts/object.js';
import { paged, table } from '../parts/table.js';
import { badge, card, check, choice, empty, field, form, heading, lacking, name, note } from '../parts/widgets.js';

const examples = [
  ['name:*.tar.gz', 'By a part of the name, or a glob'],
  ['tag:branch=main', 'By a tag; meta: does the same for metadata'],
  ['type:image size:>1MiB', 'By what the content is, and its size'],
  ['modified:last_week NOT type:log', 'By time, with AND, OR, NOT and parentheses'],
  ['contains:"out of memory"', 'By words in a text; regex: takes a pattern'],
];

const orders = new Map([
  ['name', { sort: 'name' }], ['newest', { sort: 'time', reverse: true }], ['largest', { sort: 'size', reverse: true }],
]);

function results({ bucket, at, q, order, versions }) {
  let skipped = [];
  const load = async after => {
    const query = { q, after, prefix: scope(), versions: Boolean(versions), ...orders.get(order) };
    const page = await grove.value('GET', bucket ? `/buckets/${viewOf(bucket, at)}/find` : '/find', { query });
    skipped = page.skipped ?? [];
    return { items: page.matches, next: page.next };
  };
  const title = match => h('div', { class: 'entry' }, icon('file'),
    h('a', { href: link('object', { bucket: bucket ?? match.bucket, key: match.key, at, version: !match.latest && match.version_id }) },
      !bucket && h('span', { class: 'muted' }, name(`${match.bucket}/`)), name(match.key)),
    !match.latest && badge('older', 'past'));
  const show = matches => [
    table([
      ['Key', title, 'wide'],
      ['Tags', match => tagList(Object.entries(match.tags ?? {})), 'roomy minor'],
      ['Size', match => bytes(match.size), 'number'],
      ['Modified', match => moment(match.modified), 'number minor'],
    ], matches),
    skipped.length > 0 && note(`This key may not search ${skipped.join(', ')}.`),
  ];
  return card(null, null, paged(load, show, empty('No matches', 'Keys, tags and text are compared exactly, letter case included.')));
}

function finder(params) {
  const { bucket, at, q, order, versions } = params;
  const example = ([query]) => h('a', { href: link('search', { bucket, at, q: query }) }, h('code', null, query));
  return [
    form({ class: 'bar', role: 'search' }, values => go('search', { bucket, at, ...values }),
      field('Query', { name: 'q', type: 'search', value: q, autofocus: true, class: 'mono', placeholder: 'tag:branch=main size:>10MiB' }),
      choice('Order', 'order', [['name', 'By name'], ['newest', 'Newest first'], ['largest', 'Largest first']], order),
      has('history') && check('Older versions too', { name: 'versions', checked: Boolean(versions) }),
      h('button', { class: 'primary' }, icon('search'), 'Search')),
    q ? results(params) : card(null, null, table([['Try', example], ['Finds', ([, meaning]) => meaning]], examples)),
  ];
}

export function searchPage(params) {
  return [
    params.bucket ? [bucketHead(params, 'search'), pastBanner(params)] : heading('Search', 'Every bucket that your key can list.'),
    has('list') ? finder(params) : lacking('search', 'the “list” right'),
  ];
}
