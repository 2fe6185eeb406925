// What the signed-in key allows. This only chooses the controls to show: the gateway decides each call.
import { session } from './client.js';

/** Whether the gateway takes changes at all. The rights admin and share also let a key see things, so ask this beside them. */
export const isWritable = () => !session.read_only;

export const has = (...rights) => rights.every(right => session.key.rights.includes(right) && (isWritable() || !['write', 'delete'].includes(right)));

/** Whether the key has these rights on all of a bucket. */
export const hasWhole = (...rights) => !session.key.prefix && has(...rights);

export const mayManage = () => isWritable() && hasWhole('admin');

export const mayUndelete = () => has('list', 'read', 'write', 'history');

export const mayRollBack = () => mayUndelete() && has('delete');

export const mayMerge = () => hasWhole('list', 'read', 'write', 'delete', 'history');

export const mayAnchor = () => hasWhole('write', 'history');

/** A role's session makes no keys, accounts or roles, whatever its rights. */
export const mayDelegate = () => isWritable() && has('share') && !session.key.role;

/** The buckets that the key's scope names outright. */
export const namedBuckets = () => (session.key.bucket ?? '').split(',').filter(name => name && !name.includes('*'));

const reachesOneBucket = () => /^[^,*]+$/.test(session.key.bucket ?? '');

export const mayFork = () => isWritable() && !reachesOneBucket() && has('list', 'read', 'history') && (has('write') || has('admin'));

/** The prefix that the key is confined to. */
export const scope = () => session.key.prefix ?? '';

/** A prefix, or the key's own if that is narrower. */
export const withinScope = (prefix = '') => (scope().startsWith(prefix) ? scope() : prefix);
