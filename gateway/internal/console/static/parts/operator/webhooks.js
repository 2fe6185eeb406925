// The receivers of events.
import { h } from '../../lib/dom.js';
import { count } from '../../lib/format.js';
import * as grove from '../../lib/grove.js';
import { has } from '../../lib/rights.js';
import { redraw } from '../../lib/route.js';
import { ask, copyable, tell, toast } from '../dialog.js';
import { askChange, below, effect, grave, loadingCard, quiet, ruleList } from '../settings/form.js';
import { badge, check, field, name, note } from '../widgets.js';

async function store(method, json) {
  const hook = await grove.value(method, '/webhooks', { json });
  redraw();
  if (hook.secret) tell(`The secret of ${hook.name}`, h('p', null, 'The receiver checks each event with it. Copy it now: it is not shown again.'), copyable('Secret', hook.secret));
  else toast('Saved.');
}

function askAdd() {
  ask({
    title: 'New webhook', confirm: 'Create',
    body: [h('p', null, 'The owner of any bucket may then send its events there.'), field('Name', { name: 'name', required: true }), field('URL', { name: 'url', required: true })],
    run: json => store('POST', json),
  });
}

function askEdit(hook) {
  ask({
    title: `Webhook ${hook.name}`, confirm: 'Save',
    body: [
      field('New URL', { name: 'url', placeholder: 'Keep the present one' }, 'All events go there from now on, also those that wait.'),
      check(['Make a new secret', h('small', null, 'The old one is never used again.')], { name: 'renews' }),
    ],
    run: ({ url, renews }) => store('PUT', { name: hook.name, url, new_secret: Boolean(renews) }),
  });
}

function askRemove(hook) {
  askChange({
    title: `Remove the webhook ${hook.name}?`, confirm: 'Remove',
    effects: () => [grave('The events that wait for it are dropped for good.'), effect('Rules that name it send nothing until it is added again.')],
    save: () => grove.value('DELETE', '/webhooks', { query: { name: hook.name } }),
  });
}

const describe = ({ name: id, origin, backlogs = [] }) => [
  name(id), backlogs.some(backlog => backlog.error) && [' ', badge('failing', 'bad')], origin && below(name(origin)),
  backlogs.map(({ bucket, commits, error }) => commits > 0 && below(`Behind by ${count(commits, 'commit')} of ${bucket}`, error && [': ', name(error)])),
];

export const webhooksCard = mayChange => loadingCard('Webhooks', async () => {
  const hooks = await grove.lines('/webhooks');
  const mayAim = mayChange && has('list', 'history');
  const row = hook => [describe(hook), mayAim && quiet('Edit', `webhook ${hook.name}`, () => askEdit(hook)), mayChange && quiet('Remove', `webhook ${hook.name}`, () => askRemove(hook))];
  return [mayAim && quiet('Add', 'a webhook', askAdd), hooks.length > 0 ? ruleList(hooks.map(row)) : note('None. A bucket can tell a webhook of its files, releases and aliases.')];
});
