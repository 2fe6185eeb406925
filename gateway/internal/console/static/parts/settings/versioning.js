// S3's versioning, and Object Lock, which needs it.
import { h } from '../../lib/dom.js';
import { count } from '../../lib/format.js';
import { xmlSetting } from '../../lib/settings.js';
import { choice, note } from '../widgets.js';
import { askChange, effect, grave, loadingCard, numberField, quiet } from './form.js';

const versioningOf = bucket => xmlSetting(bucket, 'versioning', 'VersioningConfiguration');
const lockOf = bucket => xmlSetting(bucket, 'object-lock', 'ObjectLockConfiguration');

function askVersioning(bucket, { value, save }) {
  const [verb, Status] = value.Status === 'Enabled' ? ['Suspend', 'Suspended'] : ['Enable', 'Enabled'];
  askChange({
    title: `${verb} versioning of ${bucket}?`, confirm: verb,
    effects: () => (Status === 'Suspended' ? effect('The versions that exist stay. From now on a write replaces the last one that was made without versioning.') : [
      effect('Overwritten and deleted files stay as versions, and take space until they are deleted or expire.'),
      !value.Status && grave('Versioning can be suspended later, but never turned off.'),
    ]),
    save: () => save({ ...value, Status }),
  });
}

export const versioningCard = ({ bucket, mayChange }) => loadingCard('Versioning', async () => {
  const [versioning, lock] = await Promise.all([versioningOf(bucket), lockOf(bucket).catch(() => null)]);
  const status = versioning.value.Status;
  const isLocked = Boolean(lock?.value.ObjectLockEnabled);
  const states = { Enabled: 'Enabled. S3 clients see every version of a file.', Suspended: 'Suspended. Earlier versions stay, and no more are added.' };
  return [
    mayChange && !isLocked && quiet(status === 'Enabled' ? 'Suspend' : 'Enable', 'versioning', () => askVersioning(bucket, versioning)),
    note(states[status] ?? 'Off. S3 clients see only the current files; the history is kept all the same.', isLocked && ' Object Lock keeps it on.'),
  ];
});

function askLock(bucket, { value, save }) {
  const usual = value.Rule?.DefaultRetention ?? {};
  const effects = ({ mode, length, unit }) => {
    const period = length ? count(Number(length), unit === 'Years' ? 'year' : 'day') : 'that long';
    return [
      !value.ObjectLockEnabled && grave('Object Lock can never be turned off, and versioning never suspended.'),
      mode === 'COMPLIANCE' && grave(`Nobody, not even the root key, can delete a new version for ${period}, or shorten that. Nor can the bucket be deleted meanwhile.`),
      mode === 'GOVERNANCE' && effect(`For ${period}, only a key with “admin” can delete a new version.`),
      effect('The versions that exist stay as they are.'),
    ];
  };
  askChange({
    title: `Object Lock of ${bucket}`, effects,
    body: [
      choice('Lock each new version', 'mode', [['', 'Only if its upload asks'], ['GOVERNANCE', 'In governance mode'], ['COMPLIANCE', 'In compliance mode']], usual.Mode),
      h('div', { class: 'row' }, numberField('For', 'length', usual.Days ?? usual.Years), choice('Unit', 'unit', [['Days', 'days'], ['Years', 'years']], usual.Years && 'Years')),
    ],
    save({ mode, length, unit }) {
      if (mode && !length) throw new Error('Say for how long a new version is locked.');
      return save({ ObjectLockEnabled: 'Enabled', Rule: mode ? { DefaultRetention: { Mode: mode, [unit]: length } } : null });
    },
  });
}

export const lockCard = ({ bucket, mayChange }) => loadingCard('Object Lock', async () => {
  const [lock, versioning] = await Promise.all([lockOf(bucket), versioningOf(bucket)]);
  const usual = lock.value.Rule?.DefaultRetention;
  if (versioning.value.Status !== 'Enabled') return [null, note('Off. It keeps versions from being deleted, so it needs versioning.')];
  if (!lock.value.ObjectLockEnabled) return [mayChange && quiet('Enable', 'Object Lock', () => askLock(bucket, lock)), note('Off. It keeps versions from being deleted.')];
  const period = usual && (usual.Years ? count(Number(usual.Years), 'year') : count(Number(usual.Days), 'day'));
  return [
    mayChange && quiet('Change', 'Object Lock', () => askLock(bucket, lock)),
    note(usual ? `Each new version is locked for ${period}, in ${usual.Mode.toLowerCase()} mode.` : 'On. A version is locked if its upload asks for that.'),
  ];
});
