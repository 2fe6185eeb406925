// The scope and the rights of a key or a role: shown, and asked for.
import { session } from '../lib/client.js';
import { h } from '../lib/dom.js';
import { request } from '../lib/s3.js';
import { copyable, tell } from './dialog.js';
import { badge, check, choice, field, name } from './widgets.js';

const meanings = {
  list: 'See names, sizes and tags', read: 'Read content', write: 'Upload and tag', delete: 'Delete objects',
  history: 'See the past', execute: 'Compose objects', share: 'Delegate keys', admin: 'Manage buckets',
};

export function scopeOf({ bucket, prefix = '' }) {
  if (bucket) return name(prefix ? `${bucket}/${prefix}` : bucket);
  return prefix ? [name(prefix), ' in every bucket'] : 'Every bucket';
}

export const rightsOf = key => h('div', { class: 'badges' },
  key.rights.length === Object.keys(meanings).length ? badge('all rights', 'good') : key.rights.map(right => badge(right)));

async function missingAmong(buckets) {
  const names = buckets.split(',').map(bucket => bucket.trim()).filter(bucket => bucket && !bucket.includes('*'));
  const isMissing = await Promise.all(names.map(bucket => request('HEAD', `/${encodeURIComponent(bucket)}`).then(() => false, error => error.status === 404)));
  return names.filter((_, i) => isMissing[i]);
}

const day = 86400;

/** Offers no more than the signed-in key has. capabilityOf reads the fields. */
export function capabilityFields() {
  const own = session.key;
  const isRoot = !own.created; // No other key made it.
  const aliases = field('Aliases that it may move', { name: 'aliases', placeholder: 'None' }, 'With commas between. It needs “write”.');
  aliases.hidden = !own.aliases;
  const oninput = ({ target }) => { aliases.hidden = !target.value || Boolean(own.prefix && !own.aliases); };
  return [
    h('div', { class: 'row' },
      field('Note', { name: 'note', placeholder: 'What it is for' }), isRoot && field('Account', { name: 'account', placeholder: own.account })),
    h('div', { class: 'row' },
      field('Bucket', { name: 'bucket', value: own.bucket, placeholder: 'Every bucket' }),
      field('Prefix', { name: 'prefix', value: own.prefix, placeholder: 'Every key', oninput })),
    aliases,
    h('fieldset', null, h('legend', null, 'Rights'), own.rights.map(right =>
      check([right, h('small', null, meanings[right])], { name: right, checked: right === 'list' || right === 'read' }))),
    choice('Expires', 'expires', [[0, own.expires ? 'With your key' : 'Never'], [3600, 'In an hour'], [day, 'In a day'], [30 * day, 'In 30 days'], [365 * day, 'In a year']]),
  ];
}

export const capabilityOf = ({ note, account, bucket, prefix, aliases, expires, ...ticked }) => ({
  note, account, bucket, prefix, aliases: prefix ? aliases.match(/[^\s,]+/g) : null,
  rights: session.key.rights.filter(right => right in ticked), expires_in: Number(expires),
});

/** Returns a check that fails once for each scope with buckets that do not exist, since those may be yet to come. */
export function typoCheck() {
  let warnedOf;
  return async ({ bucket }) => {
    const missing = bucket === warnedOf ? [] : await missingAmong(bucket);
    warnedOf = bucket;
    if (missing.length > 0) throw new Error(`There is no bucket named ${missing.join(' or ')}. Correct it, or confirm again if it is yet to be made.`);
  };
}

export function showNewKey(title, key) {
  tell(title, h('p', null, 'Copy the secret now. It is not shown again.'), copyable('Access key', key.access_key), copyable('Secret key', key.secret_key));
}
