// Deleting many files, their versions, or all of a bucket. Only what the dialog counted is deleted.
import { session } from '../lib/client.js';
import { h } from '../lib/dom.js';
import { bytes, count, number } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { allOf, versioningOf } from '../lib/listing.js';
import { removeAll } from '../lib/removal.js';
import { has } from '../lib/rights.js';
import { folderOf, redraw } from '../lib/route.js';
import { request } from '../lib/s3.js';
import { ask, messageField, reporting, tell, toast } from './dialog.js';
import { fateIn } from './fate.js';
import { asJob, firstOf, refresh, reportLeft } from './job.js';
import { badge, button, field, name } from './widgets.js';

const everything = [{ key: '', isFolder: true }];

/** Returns { entries, isCut, noun, within }, or nothing if the user has cancelled or gone elsewhere. */
function survey(bucket, chosen, everyVersion) {
  const [noun, page] = [everyVersion ? 'version' : 'file', location.hash];
  return asJob('Counting', async (signal, say) => {
    const found = await allOf(bucket, chosen, { everyVersion, signal, onCount: n => say(count(n, noun)) }).catch(error => {
      if (!signal.aborted) throw error;
    });
    if (!found || location.hash !== page) return null;
    // The last key may have older versions yet, which its latest must go on covering.
    const covers = entry => found.isCut && entry.isLatest && entry.key === found.entries.at(-1).key;
    const within = folderOf(chosen.length === 1 ? chosen[0].key : chosen[0].key.slice(0, -1));
    return { ...found, entries: found.entries.filter(entry => !covers(entry)), noun, within };
  });
}

const sumOf = (entries, noun) => `${count(entries.length, noun)}, ${bytes(entries.reduce((sum, entry) => sum + entry.size, 0))}`;

const rowOf = entry => [name(entry.key), entry.isLatest === false && badge('older', 'past'), h('small', null, entry.isMarker ? 'delete marker' : bytes(entry.size))];

/** Many entries are summed up by what lies directly within their folder, so that one large part hides no other. */
function listOf({ entries, noun, within }) {
  if (entries.length <= 100) return firstOf(entries, rowOf);
  const parts = Map.groupBy(entries, ({ key }) => within + key.slice(within.length).match(/^[^/]*\/?/)[0]);
  return firstOf([...parts], ([key, some]) => (some.length === 1 ? rowOf(some[0]) : [name(key), h('small', null, sumOf(some, noun))]));
}

function described(doomed, fate) {
  return [
    h('p', null, h('strong', null, `${sumOf(doomed.entries, doomed.noun)}. `), fate, ' What is written meanwhile is kept.'),
    doomed.isCut && h('div', { class: 'notice past' }, h('p', null, 'There are more. These are the first; do it again for the rest.')),
    listOf(doomed),
  ];
}

/** Returns whether all are gone, and else reports what stays. */
function carryOut(bucket, { entries, noun }, message) {
  return asJob(`Deleting ${count(entries.length, noun)}`, async (signal, say) => {
    let gone = 0;
    const onBatch = n => say(`${number(gone += n)} deleted`, gone / entries.length);
    const summary = () => `Deleted ${number(gone)} of ${count(entries.length, noun)}.`;
    try {
      const kept = await removeAll(bucket, entries, { message, signal, onBatch });
      if (kept.length > 0) reportLeft(`${summary()} These stay:`, kept);
      return kept.length === 0;
    } catch (error) {
      if (session.key) reportLeft([summary(), !signal.aborted && [' Then it failed, perhaps after deleting more: ', name(error.message)]], []);
      return false;
    }
  });
}

async function deleteAndTell(bucket, doomed, message) {
  if (await carryOut(bucket, doomed, message)) toast(`Deleted ${count(doomed.entries.length, doomed.noun)}.`);
  refresh(bucket);
}

/** versioning is the bucket's, unless the versions themselves are deleted. */
function fateOf(bucket, versioning) {
  if (versioning === 'Enabled') return 'Each gets a delete marker, and keeps its versions.';
  return [versioning && 'Each gets a delete marker, which replaces any version that was written without versioning. ', fateIn(bucket)];
}

/** Asks to delete entries of a listing, with all that is in the folders among them. */
export const askDeleteAll = reporting(async (bucket, chosen, everyVersion = false) => {
  const versioning = everyVersion ? null : await versioningOf(bucket).catch(() => null); // Then the page only offers less.
  const doomed = await survey(bucket, chosen, everyVersion);
  if (!doomed) return;
  if (doomed.entries.length === 0) {
    toast('There is nothing to delete.');
    refresh(bucket);
    return;
  }
  const withVersions = event => {
    event.target.closest('dialog').close();
    askDeleteAll(bucket, chosen, true);
  };
  ask({
    title: `Delete ${count(doomed.entries.length, doomed.noun)}?`, confirm: 'Delete', danger: true,
    body: [
      described(doomed, fateOf(bucket, versioning)),
      messageField(),
      versioning && has('history') && h('div', null, button('Delete their versions too', withVersions)),
    ],
    run({ message }) {
      deleteAndTell(bucket, doomed, message);
    },
  });
});

/** Asks for the bucket's name, so that no slip of the hand empties it. */
function askByName(bucket, { title, confirm, body, run }) {
  ask({
    title, confirm, danger: true, body: [body, field('Type the bucket’s name to confirm', { name: 'name', required: true })],
    run(values) {
      if (values.name.trim() !== bucket) throw new Error(`That is not the name ${bucket}.`);
      run();
    },
  });
}

export const mayEmpty = () => !session.key.prefix && has('list', 'delete');

const surveyBucket = async bucket => survey(bucket, everything, has('history') && await versioningOf(bucket));

export const askEmpty = reporting(async bucket => {
  const doomed = await surveyBucket(bucket);
  if (!doomed) return;
  if (doomed.entries.length === 0) {
    tell('Nothing to delete', h('p', null, `${bucket} has no files.`));
    return;
  }
  askByName(bucket, { title: `Empty ${bucket}?`, confirm: 'Empty', body: described(doomed, fateIn(bucket)), run: () => deleteAndTell(bucket, doomed) });
});

async function deleteBucket(bucket) {
  await request('DELETE', `/${bucket}`);
  toast(`Deleted ${bucket}.`);
}

/** Says why the bucket cannot be deleted with what it holds, if it cannot. */
async function obstacleTo(bucket, { entries, isCut }) {
  if (has('list') && (await grove.lines(`/buckets/${bucket}/releases`, {}, 1)).length > 0) return 'It has releases. Remove them first.';
  if (entries.length === 0) return null;
  if (!has('delete')) return 'It is not empty, and emptying it needs the “delete” right.';
  if (!has('history') && await versioningOf(bucket)) return 'It has versions, and deleting those needs the “history” right.';
  return isCut && 'It holds more than can be deleted in one go. Empty it first.';
}

export const askDeleteBucket = reporting(async bucket => {
  const doomed = has('list') ? await surveyBucket(bucket) : { entries: [] };
  if (!doomed) return;
  const obstacle = await obstacleTo(bucket, doomed);
  if (obstacle) {
    tell(`${bucket} cannot be deleted`, h('p', null, obstacle));
    return;
  }
  const { all_days: days } = await grove.value('GET', `/buckets/${bucket}/retention`);
  const fate = days ? `The bucket and its history can be brought back for ${count(days, 'day')}.` : 'Its history goes with it, and nothing can bring it back.';
  if (doomed.entries.length === 0) {
    const run = () => deleteBucket(bucket).then(() => redraw());
    ask({ title: `Delete ${bucket}?`, confirm: 'Delete', danger: true, body: h('p', null, `It is deleted only if it is empty. ${fate}`), run });
    return;
  }
  askByName(bucket, {
    title: `Delete ${bucket} and all in it?`, confirm: 'Delete', body: described(doomed, fate),
    async run() {
      const stays = error => reportLeft([`Deleted ${count(doomed.entries.length, doomed.noun)}, but ${bucket} stays. `,
        error.code === 'BucketNotEmpty' ? 'Something was written to it meanwhile.' : name(error.message)], []);
      if (await carryOut(bucket, doomed)) await deleteBucket(bucket).catch(stays);
      refresh(bucket);
    },
  });
});
