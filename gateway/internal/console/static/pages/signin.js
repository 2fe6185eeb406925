// The page for those who are not signed in.
import { session, signIn } from '../lib/client.js';
import { h, put } from '../lib/dom.js';
import { brand, failure, field, form } from '../parts/widgets.js';

export function signInPage() {
  const problem = h('div', null, session.notice && failure({ message: session.notice }));
  const submit = key => signIn(key).catch(error => put(problem, failure(error)));
  return h('main', { class: 'welcome' },
    h('div', { class: 'cover' }, brand(), h('p', null, 'Remembers everything.', h('br'), 'Stores it once.')),
    form(null, submit,
      h('h1', null, 'Sign in'),
      h('p', { class: 'muted' }, 'Any access key will do. You can then do just what that key allows.'),
      field('Access key', { name: 'access_key', required: true, autocomplete: 'username' }),
      field('Secret key', { name: 'secret_key', required: true, type: 'password', autocomplete: 'current-password' }),
      problem,
      h('button', { class: 'primary' }, 'Sign in'),
      h('small', null, 'On the gateway’s machine, ', h('code', null, 'grove env'), ' prints the root key.')));
}
