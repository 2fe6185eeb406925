// A bucket's aliases, and the trail of their moves.
import { session } from '../lib/client.js';
import { h } from '../lib/dom.js';
import { count, moment } from '../lib/format.js';
import * as grove from '../lib/grove.js';
import { has, mayManage, scope } from '../lib/rights.js';
import { link, redraw } from '../lib/route.js';
import { author, nameList } from './commit.js';
import { ask, messageField, toast } from './dialog.js';
import { releaseLink, selectorOf, signersOf } from './release.js';
import { paged } from './table.js';
import { actions, button, card, choice, field, name, note } from './widgets.js';

const movesPerPage = 20;

/** A key with a prefix may set only the aliases that it was granted. */
const granted = () => (scope() ? session.key.aliases ?? [] : null);

const maySet = alias => has('write') && (granted()?.includes(alias) ?? true);

const releaseChoice = releases => choice('Release', 'release', releases.map(release => [selectorOf(release), selectorOf(release)]));

/** expect is the id of the release that the page shows the alias at, or '' for a new one. */
const explaining = (alias, expect) => error => {
  if (error.code !== 'PreconditionFailed' || !expect) throw error;
  redraw();
  throw new Error(`Someone else has moved ${alias} meanwhile, so it was left alone.`);
};

async function set(bucket, alias, expect, { release, message }) {
  await grove.value('PUT', `/buckets/${bucket}/alias`, { query: { name: alias }, json: { release, expect }, message }).catch(explaining(alias, expect));
  toast(`${alias} now leads to ${release}.`);
  redraw();
}

function askMove(bucket, alias, releases) {
  ask({
    title: `Move ${alias.name}`, confirm: 'Move',
    body: [
      h('p', null, 'It leads to ', h('strong', null, name(alias.release || alias.id)), '. Whoever reads it gets the other release at once.',
        alias.trust && ' It accepts only releases that a key it trusts has certified.'),
      releaseChoice(releases), messageField(),
    ],
    run: values => set(bucket, alias.name, alias.id, values),
  });
}

function askRemove(bucket, { name: alias, release, id: expect }) {
  ask({
    title: `Remove the alias ${alias}?`, confirm: 'Remove', danger: true,
    body: [h('p', null, 'It leads to ', h('strong', null, name(release || expect)), ', which stays. Whoever reads the alias gets an error from now on.'), messageField()],
    async run({ message }) {
      await grove.value('DELETE', `/buckets/${bucket}/alias`, { query: { name: alias, expect }, message }).catch(explaining(alias, expect));
      toast(`Removed the alias ${alias}.`);
      redraw();
    },
  });
}

function askNew(bucket, releases, names) {
  ask({
    title: 'New alias', confirm: 'Create',
    body: [
      names ? choice('Name', 'name', names.map(alias => [alias, alias])) : field('Name', { name: 'name', required: true, placeholder: 'stable' }),
      releaseChoice(releases), messageField(),
    ],
    run: values => set(bucket, values.name.trim(), '', values),
  });
}

function aliasRow(bucket, alias, releases) {
  const others = releases.filter(release => !release.aliases?.includes(alias.name) &&
    (!alias.trust || signersOf(release).some(signer => alias.trust.includes(signer))));
  return h('li', null,
    h('div', null, h('strong', null, name(alias.name)), ' → ', releaseLink(bucket, { name: alias.release, id: alias.id }),
      alias.trust && h('small', { title: alias.trust.join('\n') }, `Trusts ${count(alias.trust.length, 'key')}`)),
    actions(
      has('history') && h('a', { class: 'button quiet', href: link('releases', { bucket, alias: alias.name }), 'aria-label': `Trail of ${alias.name}` }, 'Trail'),
      maySet(alias.name) && others.length > 0 && button('Move', () => askMove(bucket, alias, others), { tone: 'quiet', about: alias.name }),
      maySet(alias.name) && (!alias.trust || mayManage()) && button('Remove', () => askRemove(bucket, alias), { tone: 'quiet', about: alias.name })));
}

export function aliasCard(bucket, aliases, releases) {
  const free = granted()?.filter(alias => !aliases.some(taken => taken.name === alias));
  const mayAdd = has('write') && releases.length > 0 && free?.length !== 0;
  return card('Aliases', mayAdd && button('New alias', () => askNew(bucket, releases, free), { tone: 'quiet', symbol: 'plus' }),
    aliases.length > 0
      ? h('ul', { class: 'anchors aliases' }, aliases.map(alias => aliasRow(bucket, alias, releases)))
      : note('None yet. An alias, such as “stable”, is a name that moves from one release to the next.'));
}

/** Shows the moves of one alias, or of all. */
export function trailCard(bucket, alias) {
  const load = async before => {
    const commits = await grove.lines(`/buckets/${bucket}/aliases/log`, { name: alias, before, limit: movesPerPage + 1 });
    return { items: commits.slice(0, movesPerPage), next: commits.length > movesPerPage && commits[movesPerPage - 1].lsn };
  };
  const move = commit => h('li', null, nameList(commit.names),
    commit.message && h('p', null, name(commit.message)), h('small', null, author(commit), ' · ', moment(commit.time)));
  return card(alias ? `Trail of ${alias}` : 'Trail of the aliases', alias && h('a', { class: 'button quiet', href: link('releases', { bucket }) }, 'All releases'),
    paged(load, commits => h('ol', { class: 'moves' }, commits.map(move)), note('No moves yet.')));
}
