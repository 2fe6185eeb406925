// What the pages of releases have in common.
import { h } from '../lib/dom.js';
import { link } from '../lib/route.js';
import { badge, name } from './widgets.js';

/** A release that lost its name to another gateway's goes by its id. */
export const selectorOf = release => release.name || release.id;

export const releaseLink = (bucket, release) => h('a', { href: link('release', { bucket, name: selectorOf(release) }) }, name(selectorOf(release)));

export const domainBadge = ({ domain }) => badge(domain ?? 'internal', domain && 'good');

/** The ids of the keys that have signed a release. */
export const signersOf = ({ signatures = [] }) => signatures.map(({ envelope }) => envelope.signatures[0].keyid);
