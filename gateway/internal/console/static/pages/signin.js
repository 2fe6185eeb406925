// The page for those who are not signed in.
import { session, signIn } from '../lib/client.js';
import { h, put } from '../lib/dom.js';
import { isSignOnOffered, leaveForIssuer } from '../lib/signon.js';
import { brand, button, failure, field, form } from '../parts/widgets.js';

export function signInPage() {
  const problem = h('div', null, session.notice && failure({ message: session.notice }));
  const complain = error => put(problem, failure(error));
  const submit = key => signIn(key).catch(complain);
  const signOn = h('div', { class: 'sign-on' });
  isSignOnOffered().then(isOffered => isOffered && put(signOn, button('Use single sign-on', () => leaveForIssuer().catch(complain))), () => {});
  return h('main', { class: 'welcome' },
    h('div', { class: 'cover' }, brand(), h('p', null, 'Remembers everything.', h('br'), 'Stores it once.')),
    form(null, submit,
      h('h1', null, 'Sign in'),
      h('p', { class: 'muted' }, 'Any access key will do. You can then do just what that key allows.'),
      field('Access key', { name: 'access_key', required: true, autocomplete: 'username' }),
      field('Secret key', { name: 'secret_key', required: true, type: 'password', autocomplete: 'current-password' }),
      problem,
      h('button', { class: 'primary' }, 'Sign in'),
      signOn,
      h('small', null, 'On the gateway’s machine, ', h('code', null, 'grove env'), ' prints the root key.')));
}
