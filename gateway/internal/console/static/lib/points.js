// What a REF leads to.
import * as grove from './grove.js';
import { has } from './rights.js';
import { link, viewOf } from './route.js';

export const isNamed = ref => Boolean(ref) && !/^(\d+|\d{8}t\d{6}z)$/.test(ref);

export const listReleases = bucket => grove.lines(`/buckets/${bucket}/releases`);

/** A release's view names its files without the folder that they came from, which is its origin. */
export const releaseSide = (bucket, release) => ({ bucket, at: release.ref ?? release.name, origin: release.prefix, release });

/** Returns a side: { bucket, at }, with a release or, for an anchor on one version, its key. */
export async function sideAt(bucket, at) {
  if (!isNamed(at)) return { bucket, at };
  const [releases, anchors] = await Promise.all([has('list') ? listReleases(bucket) : [], has('history') ? grove.lines(`/buckets/${bucket}/anchors`) : []]);
  const release = releases.find(({ name, ref, aliases = [] }) => [name, ref, ...aliases].includes(at));
  if (release) return releaseSide(bucket, { ...release, ref: release.ref || release.name || at });
  const anchor = anchors.find(({ name }) => name === at);
  return { bucket, at, key: anchor?.key, isUnknown: !anchor };
}

/** Whether a side is a whole point of history, which can be forked, anchored or rolled back to. */
export const isPoint = side => !side.release && !side.key && !side.isUnknown;

export const pathAt = ({ bucket, at, origin = '' }, key) => `/${viewOf(bucket, at)}/${key.slice(origin.length)}`;

export const linkAt = ({ bucket, at, origin = '' }, key) => link('object', { bucket, at, key: key.slice(origin.length) });
