// The accounts of the store, with their budgets.
import { Refusal } from '../../lib/client.js';
import { h } from '../../lib/dom.js';
import { bytes, count } from '../../lib/format.js';
import * as grove from '../../lib/grove.js';
import { has, mayDelegate } from '../../lib/rights.js';
import { redraw } from '../../lib/route.js';
import { showNewKey } from '../capability.js';
import { ask } from '../dialog.js';
import { sizeFields, sizeOf } from '../settings/budget.js';
import { askChange, below, effect, grave, joined, loadingCard, quiet, ruleList } from '../settings/form.js';
import { field, name } from '../widgets.js';

function askAdd() {
  ask({
    title: 'New account', confirm: 'Create',
    body: [
      h('p', null, 'It owns its buckets. Its first key has the rights of yours, and ends when yours does.'),
      field('Name', { name: 'name', required: true }), field('E-mail address', { name: 'email', placeholder: 'Optional' }),
    ],
    async run(json) {
      const key = await grove.value('POST', '/accounts', { json });
      redraw();
      showNewKey(`The first key of ${key.account}`, key);
    },
  });
}

function askBudget({ name: account, budget, retained }) {
  const query = { account };
  askChange({
    title: `Budget of ${account}`, body: sizeFields(budget),
    effects: values => values.size !== '' && effect(`Writes that would take its buckets past ${bytes(sizeOf(values))} are refused. They retain ${bytes(retained)}.`),
    async save(values) {
      const now = await grove.value('GET', '/accounts/budget', { query });
      if (now.bytes !== budget) throw new Refusal({ code: 'PreconditionFailed', message: 'The budget has changed.' });
      await (values.size ? grove.value('PUT', '/accounts/budget', { query, json: { bytes: sizeOf(values) } }) : grove.value('DELETE', '/accounts/budget', { query }));
    },
  });
}

function askRemove({ name: account }) {
  askChange({
    title: `Remove the account ${account}?`, confirm: 'Remove',
    effects: () => [grave('All its keys and roles stop working for good.'), grave('Its name can never be used again.')],
    save: () => grove.value('DELETE', '/accounts', { query: { name: account } }),
  });
}

export const accountsCard = mayChange => loadingCard('Accounts', async () => {
  const [accounts, usage] = await Promise.all([grove.lines('/accounts'), grove.value('GET', '/usage')]);
  const row = ({ name: id, email }) => {
    const used = usage.accounts?.find(each => each.account === id);
    const account = { name: id, budget: used?.budget?.bytes, retained: used?.retained_bytes ?? 0 };
    const owned = (usage.buckets ?? []).filter(bucket => bucket.account === id);
    const deleted = owned.filter(bucket => bucket.deleted).length;
    return [
      [name(id), below(joined([
        email && name(email), count(owned.length - deleted, 'bucket'), deleted > 0 && `${deleted} deleted`, `${bytes(account.retained)}${account.budget ? ` of ${bytes(account.budget)}` : ''}`,
      ], ' · '))],
      mayChange && quiet('Budget', `of ${id}`, () => askBudget(account)),
      mayChange && has('share') && id !== 'root' && owned.length === 0 && quiet('Remove', `account ${id}`, () => askRemove(account)),
    ];
  };
  return [mayChange && mayDelegate() && quiet('Add', 'an account', askAdd), ruleList(accounts.map(row))];
});
