// Dialogs, and the messages that say how things ended.
import { session } from '../lib/client.js';
import { h, put } from '../lib/dom.js';
import { refocus } from '../lib/focus.js';
import { actions, button, failure, field, form } from './widgets.js';

/** A key that is still held down, or the second half of a double click, was meant for what opened the dialog. */
const ignoringRepeats = {
  onkeydown: event => event.repeat && event.key === 'Enter' && !event.target.matches('textarea') && event.preventDefault(),
  onclick: event => event.detail > 1 && event.target.type === 'submit' && event.preventDefault(),
};

function open(title, onValues, ...content) {
  const onclose = () => {
    dialog.remove();
    refocus();
  };
  const dialog = h('dialog', { 'aria-labelledby': 'dialog-title', onclose, ...ignoringRepeats },
    form(null, onValues, h('h2', { id: 'dialog-title' }, title), content));
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** Asks before a change. run gets the form's values; if it throws, the dialog stays and says why. */
export function ask({ title, body, confirm, danger, run }) {
  const problem = h('div');
  const submit = h('button', { class: danger ? 'danger' : 'primary' }, confirm);
  const cancel = button('Cancel', () => dialog.close());
  const dialog = open(title, async values => {
    if (dialog.ariaBusy) return;
    dialog.ariaBusy = 'true';
    cancel.disabled = true;
    put(problem);
    try {
      await run(values);
      dialog.close();
    } catch (error) {
      if (dialog.open) put(problem, failure(error));
      else toast(error.message, 'bad');
      submit.scrollIntoView({ block: 'nearest' }); // The reason is just above it.
    }
    dialog.ariaBusy = null;
    cancel.disabled = false;
  }, body, problem, actions(cancel, submit));
}

export function tell(title, ...body) {
  const dialog = open(title, () => dialog.close(), body, actions(h('button', { class: 'primary' }, 'Done')));
}

// A message is for the one who was signed in.
addEventListener('session', () => put(document.getElementById('tray')));

/** News of a success gives way to the next message, so that they do not pile up over the page. */
export function toast(content, tone = 'done') {
  if (!session.key) return;
  document.querySelector('.toast.done')?.remove();
  const message = h('div', { class: `toast ${tone}` }, h('p', null, content));
  document.getElementById('tray').append(message);
  setTimeout(() => message.remove(), tone === 'done' ? 5000 : 12000);
}

/** Wraps the handler of a control, so that its failure is shown. */
export const reporting = work => (...args) => work(...args).catch(error => toast(error.message, 'bad'));

export const messageField = () => field('Message', { name: 'message', placeholder: 'Optional: why, for the history' });

export function copyable(label, text) {
  const shown = field(label, { value: text, readonly: true, class: 'mono', onfocus: event => event.target.select() });
  const copy = button('Copy', async () => {
    shown.querySelector('input').select();
    // The clipboard's own API is there only over TLS and on loopback.
    const copied = await navigator.clipboard?.writeText(text).then(() => true, () => false) || document.execCommand('copy');
    copy.textContent = copied ? 'Copied' : 'Copy by hand';
  }, { about: label });
  return h('div', { class: 'row' }, shown, copy);
}
