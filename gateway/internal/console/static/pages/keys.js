// The signed-in key, and the keys that it manages.
import { session } from '../lib/client.js';
import { h } from '../lib/dom.js';
import { moment } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { has, isWritable, mayDelegate } from '../lib/rights.js';
import { link, redraw } from '../lib/route.js';
import { capabilityFields, capabilityOf, rightsOf, scopeOf, showNewKey, typoCheck } from '../parts/capability.js';
import { ask, toast } from '../parts/dialog.js';
import { table } from '../parts/table.js';
import { badge, button, card, empty, facts, heading, lacking, lazy, name } from '../parts/widgets.js';

const expiryOf = key => (key.expires ? moment(key.expires) : 'Never');

function askCreate() {
  const checkTypos = typoCheck();
  ask({
    title: 'New key', confirm: 'Create',
    body: [h('p', null, 'It is delegated from yours: it can do no more, and ends when yours does.'), capabilityFields()],
    async run(values) {
      await checkTypos(values);
      const key = await grove.value('POST', '/keys', { json: capabilityOf(values) });
      redraw();
      showNewKey('Your new key', key);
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
    h('small', { class: 'below' }, key.account, key.note && [' · ', name(key.note)], key.aliases && ` · aliases ${key.aliases.join(', ')}`, key.parent && ` · from ${key.parent}`),
    h('small', { class: 'below phone-only' }, scopeOf(key), key.expires && [' · until ', moment(key.expires)])];
  const state = key => (key.state === 'active' ? isWritable() && button('Revoke', () => askRevoke(key), { tone: 'quiet', about: key.access_key }) : badge(key.state, 'bad'));
  return table([['Key', title], ['Scope', scopeOf, 'minor'], ['Rights', rightsOf], ['Expires', expiryOf, 'number minor'], ['', state, 'controls']], keys);
}

export function keysPage({ all }) {
  const own = session.key;
  const toggle = h('a', { class: 'button quiet', href: link('keys', { all: !all }) }, all ? 'Hide ended keys' : 'Show ended keys');
  return [
    heading('Keys', 'A key never exceeds the one that made it.', mayDelegate() && button('New key', askCreate, { tone: 'primary', symbol: 'plus' })),
    card('Your key', null, facts([
      ['Access key', h('code', null, own.access_key)], ['Account', own.account],
      ['Session', own.role && [name(own.note), ', for ', name(own.subject), '. A session cannot make keys.']], ['Scope', scopeOf(own)], ['Rights', rightsOf(own)], ['Expires', expiryOf(own)],
    ])),
    has('share') || has('admin') ? card('Keys that you manage', toggle, lazy(() => list(all))) : lacking('manage keys', 'the “share” or “admin” right'),
  ];
}
