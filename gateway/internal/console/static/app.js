// Draws the frame, and in it the page that the address names.
import { askOtherTabs, session, signOut } from './lib/client.js';
import { h, icon } from './lib/dom.js';
import { current, link } from './lib/route.js';
import { returnFromIssuer } from './lib/signon.js';
import { adminPage } from './pages/admin.js';
import { bucketsPage } from './pages/buckets.js';
import { comparePage } from './pages/compare.js';
import { filesPage } from './pages/files.js';
import { forksPage } from './pages/forks.js';
import { historyPage } from './pages/history.js';
import { keysPage } from './pages/keys.js';
import { objectPage } from './pages/object.js';
import { overviewPage } from './pages/overview.js';
import { releasePage } from './pages/release.js';
import { releasesPage } from './pages/releases.js';
import { searchPage } from './pages/search.js';
import { settingsPage } from './pages/settings.js';
import { signInPage } from './pages/signin.js';
import { spacePage } from './pages/space.js';
import { watchPulse } from './parts/pulse.js';
import { brand, button, empty, heading } from './parts/widgets.js';

const sections = new Map([
  ['overview', overviewPage], ['buckets', bucketsPage], ['search', searchPage], ['keys', keysPage], ['space', spacePage],
  ['admin', adminPage],
]);
const bucketPages = new Map([
  ['files', filesPage], ['object', objectPage], ['search', searchPage],
  ['releases', releasesPage], ['release', releasePage],
  ['history', historyPage], ['compare', comparePage], ['forks', forksPage],
  ['settings', settingsPage],
]);

function missingPage() {
  return [heading('Not found'), empty('There is no such page', null, h('a', { href: link('overview') }, 'Go to the overview'))];
}

function sidebar(active) {
  const { key } = session;
  return h('aside', { class: 'sidebar' },
    brand(),
    h('nav', { 'aria-label': 'Sections' }, [...sections.keys()].filter(name => name !== 'admin' || key.operator).map(name =>
      h('a', { href: link(name), 'aria-current': name === active && 'page' }, icon(name), name[0].toUpperCase() + name.slice(1)))),
    h('div', { class: 'caller' },
      h('div', null, h('strong', null, key.account), h('small', { title: key.subject ?? key.access_key }, key.role ? key.note : key.access_key)),
      button('Sign out', signOut)));
}

function draw() {
  const app = document.getElementById('app');
  for (const dialog of document.querySelectorAll('dialog')) dialog.close();
  if (!session.key) {
    document.title = 'Sign in · Grove';
    app.replaceChildren(signInPage());
    app.querySelector('input').focus();
    return;
  }
  const { page, params } = current();
  const content = ((params.bucket ? bucketPages : sections).get(page) ?? missingPage)(params);
  app.replaceChildren(h('div', { class: 'frame' }, sidebar(params.bucket ? 'buckets' : page), h('main', null, content)));
  const title = app.querySelector('h1');
  document.title = `${title.textContent} · Grove`;
  const input = app.querySelector('[autofocus]');
  (input ?? title).focus({ preventScroll: true });
  input?.setSelectionRange(input.value.length, input.value.length);
}

addEventListener('hashchange', () => {
  draw();
  scrollTo(0, 0);
});
addEventListener('redraw', draw);
// A file that misses its target must not replace the console.
for (const type of ['dragover', 'drop']) {
  addEventListener(type, event => event.dataTransfer.types.includes('Files') && event.preventDefault());
}
watchPulse(document.getElementById('pulse'));
await returnFromIssuer().catch(error => { session.notice = error.message; });
if (session.key || session.notice) {
  draw();
} else {
  askOtherTabs();
  setTimeout(() => document.querySelector('main') ?? draw(), 150); // So that the sign-in page does not flash by before they answer.
}
