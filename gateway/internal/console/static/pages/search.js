// Search by a name or with the query language, in one bucket or in all.
import { h, icon } from '../lib/dom.js';
import { bytes, moment } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { containing } from '../lib/names.js';
import { has, scope } from '../lib/rights.js';
import { go, link, viewOf } from '../lib/route.js';
import { bucketHead } from '../parts/bucket.js';
import { pagedInPlace } from '../parts/place.js';
import { table } from '../parts/table.js';
import { tagList } from '../parts/tags.js';
import { pastBanner } from '../parts/view.js';
import { badge, card, check, choice, empty, field, form, heading, lacking, name, note } from '../parts/widgets.js';

const examples = [
  ['report 2026', 'By a part of the name, in any letter case'],
  ['name:*.tar.gz', 'By a glob'],
  ['tag:branch=main', 'By a tag; meta: does the same for metadata'],
  ['type:image size:>1MiB', 'By what the content is, and its size'],
  ['modified:last_week NOT type:log', 'By time, with AND, OR, NOT and parentheses'],
  ['contains:"out of memory"', 'By words in a text; regex: takes a pattern'],
];

const orders = new Map([
  ['name', { sort: 'name' }], ['newest', { sort: 'time', reverse: true }], ['largest', { sort: 'size', reverse: true }],
]);

/** The ways to read a text, the likelier first: as a part of a name, and as a query. */
function readingsOf({ q, as }) {
  const both = /(^|[\s(])[a-z]+:\S/i.test(q) ? ['query', 'name'] : ['name', 'query'];
  return both.includes(as) ? [as] : both;
}

function results(params) {
  const { bucket, at, q, order, versions } = params;
  let [skipped, reading] = [[], null];
  const find = async (as, after) => {
    const query = { q: as === 'name' ? containing(q.trim()) : q, after, prefix: scope(), versions: Boolean(versions), ...orders.get(order) };
    const page = await grove.value('GET', bucket ? `/buckets/${viewOf(bucket, at)}/find` : '/find', { query });
    [skipped, reading] = [page.skipped ?? [], as];
    return { items: page.matches, next: page.next };
  };
  // The first reading that finds anything stands.
  const load = async after => {
    if (after) return find(reading, after);
    let malformed;
    for (const as of readingsOf(params)) {
      const page = await find(as).catch(error => {
        if (error.status !== 400) throw error;
        if (as === 'query') malformed = error;
      });
      if (page?.items.length > 0 || page?.next) return page;
    }
    if (malformed && !params.as) malformed.message = `No name contains this text, and it is no query. ${malformed.message}`;
    if (malformed) throw malformed;
    return { items: [] };
  };
  const other = () => {
    const as = reading === 'name' ? 'query' : 'name';
    return h('a', { href: link('search', { ...params, as }) }, `Read it as a ${as}`);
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
    note(reading === 'name' ? 'These names contain the text, in any letter case. ' : 'The text was read as a query. ', other()),
    skipped.length > 0 && note(`This key may not search ${skipped.join(', ')}.`),
  ];
  return card(null, null, pagedInPlace(load, show, empty('No matches', 'In a query, keys, tags and text are compared exactly, letter case included.')));
}

function finder(params) {
  const { bucket, at, q, order, versions } = params;
  const example = ([query]) => h('a', { href: link('search', { bucket, at, q: query }) }, h('code', null, query));
  return [
    form({ class: 'bar', role: 'search' }, values => go('search', { bucket, at, ...values }),
      field('Name or query', { name: 'q', type: 'search', value: q, autofocus: !params.as, class: 'mono', placeholder: 'report.pdf, or size:>10MiB' }),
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
