// The signed-in key, and the keys that it manages.
import { session } from '../lib/client.js';
import { h } from '../lib/dom.js';
import { moment } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { has } from '../lib/rights.js';
import { link, redraw } from '../lib/route.js';
import { ask, copyable, tell, toast } from '../parts/dialog.js';
import { table } from '../parts/table.js';
import { badge, button, card, check, choice, empty, facts, field, heading, lacking, lazy, name } from '../parts/widgets.js';

const meanings = {
  list: 'See names, sizes and tags', read: 'Read content', write: 'Upload and tag', delete: 'Delete objects',
  history: 'See the past', execute: 'Compose objects', share: 'Delegate keys', admin: 'Manage buckets',
};
const day = 86400;

const scopeOf = ({ bucket, prefix = '' }) => {
  if (bucket) return name(`${bucket}/${prefix}`);
  return prefix ? [name(prefix), ' in every bucket'] : 'Every bucket';
};
const rightsOf = key => h('div', { class: 'badges' },
  key.rights.length === Object.keys(meanings).length ? badge('all rights', 'good') : key.rights.map(right => badge(right)));
const expiryOf = key => (key.expires ? moment(key.expires) : 'Never');

function askCreate() {
  const own = session.key;
  ask({
    title: 'New key', confirm: 'Create',
    body: [
      h('p', null, 'It is delegated from yours: it can do no more, and ends when yours does.'),
      field('Note', { name: 'note', placeholder: 'What it is for' }),
      h('div', { class: 'row' },
        field('Bucket', { name: 'bucket', value: own.bucket, placeholder: 'Every bucket' }),
        field('Prefix', { name: 'prefix', value: own.prefix, placeholder: 'Every key' })),
      h('fieldset', null, h('legend', null, 'Rights'), own.rights.map(right =>
        check([right, h('small', null, meanings[right])], { name: right, checked: right === 'list' || right === 'read' }))),
      choice('Expires', 'seconds', [[0, own.expires ? 'With your key' : 'Never'], [3600, 'In an hour'], [day, 'In a day'], [30 * day, 'In 30 days'], [365 * day, 'In a year']]),
    ],
    async run({ note, bucket, prefix, seconds, ...rights }) {
      const key = await grove.value('POST', '/keys', { json: { note, bucket, prefix, rights: Object.keys(rights), expires_in: Number(seconds) } });
      redraw();
      tell('Your new key', h('p', null, 'Copy the secret now. It is not shown again.'), copyable('Access key', key.access_key), copyable('Secret key', key.secret_key));
    },
  });
}

function askRevoke({ access_key: accessKey, note }) {
  ask({
    title: 'Revoke this key?', confirm: 'Revoke', danger: true,
    body: h('p', null, h('code', null, accessKey), note && [' (', name(note), ')'], ' stops working for good, and so do the keys delegated from it.',
      accessKey === session.key.access_key && h('strong', null, ' You are signed in with it.')),
    async run() {
      await grove.value('DELETE', '/keys', { query: { access_key: accessKey } });
      toast(`Revoked ${accessKey}.`);
      redraw();
    },
  });
}

async function list(all) {
  const keys = await grove.lines('/keys', { all: Boolean(all) });
  if (keys.length === 0) return empty('No keys yet', 'Give each person and program a key of its own, with only the rights that it needs.');
  const title = key => [h('code', null, key.access_key),
    h('small', { class: 'below' }, key.account, key.note && [' · ', name(key.note)], key.parent && ` · from ${key.parent}`)];
  const state = key => (key.state === 'active' ? button('Revoke', () => askRevoke(key), { tone: 'quiet', about: key.access_key }) : badge(key.state, 'bad'));
  return table([['Key', title], ['Scope', scopeOf, 'minor'], ['Rights', rightsOf], ['Expires', expiryOf, 'number minor'], ['', state, 'controls']], keys);
}

export function keysPage({ all }) {
  const own = session.key;
  const toggle = h('a', { class: 'button quiet', href: link('keys', { all: !all }) }, all ? 'Hide ended keys' : 'Show ended keys');
  return [
    heading('Keys', 'A key never exceeds the one that made it.', has('share') && button('New key', askCreate, { tone: 'primary', symbol: 'plus' })),
    card('Your key', null, facts([
      ['Access key', h('code', null, own.access_key)], ['Account', own.account], ['Scope', scopeOf(own)], ['Rights', rightsOf(own)], ['Expires', expiryOf(own)],
    ])),
    has('share') || has('admin') ? card('Keys that you manage', toggle, lazy(() => list(all))) : lacking('manage keys', 'the “share” or “admin” right'),
  ];
}
