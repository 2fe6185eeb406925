// What an operator sets up for the whole store.
import { session } from '../lib/client.js';
import { isWritable } from '../lib/rights.js';
import { accountsCard } from '../parts/operator/accounts.js';
import { rolesCard } from '../parts/operator/roles.js';
import { webhooksCard } from '../parts/operator/webhooks.js';
import { heading, lacking } from '../parts/widgets.js';

const cards = () => [accountsCard, rolesCard, webhooksCard].map(draw => draw(isWritable()));

export function adminPage() {
  return [heading('Admin', 'Who uses the store, and who is told of its changes.'), session.key.operator ? cards() : lacking('run the store', 'an operator’s key')];
}
