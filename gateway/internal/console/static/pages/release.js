// One release: its files, its facts and its signatures.
import { h } from '../lib/dom.js';
import { bytes, count, moment } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { listReleases, releaseSide } from '../lib/points.js';
import { has, hasWhole, mayManage } from '../lib/rights.js';
import { go, link, redraw, viewOf } from '../lib/route.js';
import { bucketHead } from '../parts/bucket.js';
import { ask, copyable, messageField, tell, toast } from '../parts/dialog.js';
import { domainBadge, releaseLink, selectorOf, signersOf } from '../parts/release.js';
import { pagedList, table } from '../parts/table.js';
import { button, card, choice, facts, lacking, lazy, name, note } from '../parts/widgets.js';

const showRelease = (bucket, selector) => grove.value('GET', `/buckets/${bucket}/release`, { query: { name: selector } });

/** Throws if the name is now another release's. A call cannot go by the id instead, since releases may share one. */
async function checkStillShown(bucket, release) {
  if ((await showRelease(bucket, selectorOf(release))).id === release.id) return;
  redraw();
  throw new Error(`Someone else has replaced ${selectorOf(release)} meanwhile, so it was left alone.`);
}

function askPublish(bucket, release) {
  ask({
    title: `Publish ${selectorOf(release)}?`, confirm: 'Publish',
    body: [
      h('p', null, 'It then no longer expires, and its bundles carry the receipts of how its derived files were made. Who may read it does not change. This cannot be undone.'),
      messageField(),
    ],
    async run({ message }) {
      await checkStillShown(bucket, release);
      await grove.work(`/buckets/${bucket}/release/promote`, { query: { name: selectorOf(release) }, json: { to: 'published' }, message });
      toast(`Published ${selectorOf(release)}.`);
      redraw();
    },
  });
}

function askRemove(bucket, release) {
  ask({
    title: `Remove ${selectorOf(release)}?`, confirm: 'Remove', danger: true,
    body: [
      h('p', null, h('strong', null, 'This cannot be undone. '), 'Nobody can read the release any more, and a prune may forget what only it kept. The bucket’s files stay.'),
      messageField(),
    ],
    async run({ message }) {
      await checkStillShown(bucket, release);
      await grove.value('DELETE', `/buckets/${bucket}/release`, { query: { name: selectorOf(release) }, message });
      toast(`Removed the release ${selectorOf(release)}.`);
      go('releases', { bucket });
    },
  });
}

/** Whether an alias, its certification or an import keeps a release. Another release with its id would serve the import too. */
function isNeeded({ id, aliases = [], keep_until: until }, all) {
  const isImported = all.some(other => other.imports?.some(imported => imported.id === id));
  return aliases.length > 0 || Date.parse(until) > Date.now() || (isImported && all.filter(other => other.id === id).length === 1);
}

function tellCertify(bucket, release) {
  tell(`Certify ${selectorOf(release)}`,
    h('p', null, 'The command signs on your machine, so that the gateway never sees your key.'),
    h('p', null, 'As written, it takes the key from ', h('code', null, 'release.pem'), ', and nobody can remove the release for one year: ', h('code', null, '--keep 1y'), '.'),
    copyable('Command', `grove release promote s3://${bucket} ${selectorOf(release)} --to certified --sign-key release.pem --keep 1y`));
}

function askCompare(bucket, release, others) {
  ask({
    title: `Compare ${release.name}`, confirm: 'Compare',
    body: choice('With', 'other', [...others.map(other => [other.name, other.name]), ['', 'The folder as it is now']]),
    run: ({ other }) => go('compare', other ? { bucket, from: other, to: release.name } : { bucket, from: release.name, prefix: release.prefix }),
  });
}

function fileTable(bucket, release, files) {
  const { at } = releaseSide(bucket, release);
  return table([
    ['Name', file => (at && file.kind !== 'folder' ? h('a', { href: link('object', { bucket, at, key: file.name }) }, name(file.name)) : name(file.name)), 'wide'],
    ['Kind', file => file.kind, 'number minor'],
    ['Size', file => bytes(file.size), 'number'],
  ], files);
}

function signatures(bucket, release) {
  const signers = signersOf(release);
  return card('Signatures', hasWhole('list', 'read', 'write', 'admin') && button('Certify', () => tellCertify(bucket, release), { tone: 'quiet' }),
    signers.length === 0 ? note('None. Certifying a release signs it.') : [
      facts(signers.map(signer => ['Key', h('code', null, signer || 'not named')])),
      note('This is the gateway’s word. ', h('code', null, 'grove release verify --trust'), ' checks them on your machine.'),
    ]);
}

async function content({ bucket, name: selector = '' }) {
  const [release, all] = await Promise.all([showRelease(bucket, selector), listReleases(bucket)]);
  const { files = [], fields = [], imports = [] } = release.manifest;
  const others = all.filter(other => other.name && other.name !== release.name).sort((a, b) => b.lsn - a.lsn);
  const waitsFor = release.domain ? [] : imports.filter(({ id }) => !all.some(other => other.id === id && other.domain));
  const mayPublish = !release.domain && waitsFor.length === 0 && has('list', 'read', 'write');
  const mayCompare = has('history') && release.name !== '';
  const listOf = items => items?.length > 0 && h('div', { class: 'badges labels' }, items);
  return h('div', { class: 'split' },
    card([name(selectorOf(release)), ' ', domainBadge(release)],
      [
        mayCompare && button('Compare', () => askCompare(bucket, release, others), { about: release.name }),
        mayPublish && button('Publish', () => askPublish(bucket, release)),
        mayManage() && !isNeeded(release, all) && button('Remove', () => askRemove(bucket, release)),
      ],
      waitsFor.length > 0 && note(`It can be published once its imports are: ${waitsFor.map(other => other.name).join(', ')}.`),
      files.length > 0 ? pagedList(files, 100, shown => fileTable(bucket, release, shown)) : note('It has no files of its own.')),
    h('div', { class: 'stack' },
      card('Details', null, facts([
        ['Folder', name(release.prefix || 'The whole bucket')], ['Size', `${bytes(release.bytes)} in ${count(release.files, 'file')}`],
        ['Made', [moment(release.created), ` by ${release.account}`]], ['Kept until', release.keep_until && moment(release.keep_until)],
        ['Aliases', release.aliases?.join(', ')], ['Imports', listOf(imports.map(({ id }) => releaseLink(bucket, all.find(other => other.id === id) ?? { id })))],
        ['As a bucket', release.name && h('code', null, viewOf(bucket, releaseSide(bucket, release).at))], ['Id', h('code', null, release.id)],
        ...fields.map(field => [name(field.name), name(field.value)]),
      ])),
      signatures(bucket, release)));
}

export function releasePage(params) {
  return [bucketHead({ bucket: params.bucket }, 'releases'), has('list') ? lazy(() => content(params)) : lacking('see releases', 'the “list” right')];
}
