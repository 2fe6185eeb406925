// What an operator sets up for the whole store.
import { session } from '../lib/client.js';
import * as grove from '../lib/grove.js';
import { accountsCard } from '../parts/operator/accounts.js';
import { rolesCard } from '../parts/operator/roles.js';
import { webhooksCard } from '../parts/operator/webhooks.js';
import { heading, lacking, lazy } from '../parts/widgets.js';

async function load() {
  const mayChange = !(await grove.status()).read_only;
  return [accountsCard, rolesCard, webhooksCard].map(draw => draw(mayChange));
}

export function adminPage() {
  return [heading('Admin', 'Who uses the store, and who is told of its changes.'), session.key.operator ? lazy(load) : lacking('run the store', 'an operator’s key')];
}
