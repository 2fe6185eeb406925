// The gateway's list of problems, each with its remedy.
import { h } from '../lib/dom.js';
import { clock, count, moment } from '../lib/format.js';
import { has } from '../lib/rights.js';
import { link } from '../lib/route.js';
import { actions, badge, card, name, note } from './widgets.js';

function conflict({ bucket, branch, time, count: total, keys }) {
  return h('div', { class: 'notice past' },
    h('div', { class: 'stack' },
      h('p', null, h('span', null, h('strong', null, `Conflict in ${bucket}. `), `Another gateway changed ${count(total, 'key')} first (`, moment(time),
        '). This side is kept in ', h('strong', null, branch), ': merge what you want of it, then delete it.')),
      h('ul', { class: 'tags' }, (keys ?? []).slice(0, 10).map(key => h('li', null, name(key))))),
    actions(h('a', { class: 'button', href: link('history', { bucket: branch }) }, 'Open the branch'),
      has('history') && h('a', { class: 'button', href: link('compare', { bucket: branch, base: bucket }) }, 'Compare and merge')));
}

// A remedy has its commands between backticks.
const withCommands = text => text.split('`').map((part, i) => (i % 2 ? h('code', null, part) : part));

function problem({ serious, what, remedy }) {
  return h('div', { class: serious ? 'notice bad' : 'notice past' },
    h('div', { class: 'stack' }, h('p', null, h('strong', null, name(what))), h('p', null, h('span', null, withCommands(remedy)))));
}

/** Shows a status that was read at a time. doubt, if given, says why there is no newer one. */
export function healthCard({ problems, conflicts, last_verified: verified }, time, doubt) {
  const tone = problems.some(({ serious }) => serious) ? 'bad' : 'past';
  const verdict = problems.length > 0 ? badge(count(problems.length, 'problem'), tone) : badge('all is well', 'good');
  return card('Health', [h('small', null, `As of ${clock(time, 'medium')}`), doubt ? badge('out of date', 'bad') : verdict],
    doubt && problem({ serious: true, what: 'These figures are out of date.', remedy: doubt }),
    problems.filter(({ kind }) => kind !== 'conflict').map(problem), // A conflict is shown with its keys and a way to its branch.
    conflicts.map(conflict),
    !doubt && problems.length === 0 && note('No problem is known.', verified && [' All of this disk was last verified on ', moment(verified), '.']));
}
