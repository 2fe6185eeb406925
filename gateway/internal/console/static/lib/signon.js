// Signing in through an OIDC issuer. The tab alone knows the state and the verifier, so no other browser can finish its visit.
import { call, signIn } from './client.js';

const page = location.origin + location.pathname;

export const isSignOnOffered = async () => (await (await call('GET', 'sign-on')).json()).offered;

export async function leaveForIssuer() {
  const { url, state, verifier } = await (await call('POST', 'sign-on/begin', { json: { page } })).json();
  sessionStorage.setItem('sign-on', JSON.stringify({ state, verifier, hash: location.hash }));
  location.assign(url);
}

/** Signs in if the issuer has just sent the tab back. */
export async function returnFromIssuer() {
  const answer = new URLSearchParams(location.search);
  if (!answer.has('state')) return;
  const begun = JSON.parse(sessionStorage.getItem('sign-on'));
  sessionStorage.removeItem('sign-on');
  history.replaceState(null, '', page + (begun?.hash ?? ''));
  if (answer.get('state') !== begun?.state) throw new Error('That sign-in did not begin in this tab. Try again.');
  if (!answer.has('code')) throw new Error(`The issuer did not sign you in: ${answer.get('error_description') ?? answer.get('error')}`);
  await signIn({ page, code: answer.get('code'), verifier: begun.verifier }, 'sign-on/finish');
}
