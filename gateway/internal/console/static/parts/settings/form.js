// What the cards and dialogs of settings are made of.
import { h, put } from '../../lib/dom.js';
import { redraw } from '../../lib/route.js';
import { ask, toast } from '../dialog.js';
import { actions, button, card, check, field, lazy } from '../widgets.js';

/** load gives [controls, ...content]. */
export function loadingCard(title, load) {
  const place = actions();
  return card(title, place, lazy(async () => {
    const [controls, ...content] = await load();
    put(place, controls);
    return content;
  }));
}

export const quiet = (label, about, onclick) => button(label, onclick, { tone: 'quiet', about });

/** Lists [description, ...controls] rows. */
export const ruleList = rows => h('ul', { class: 'rule-list' }, rows.map(([description, ...controls]) => h('li', null, h('div', null, description), actions(controls))));

export const below = (...content) => h('small', { class: 'below' }, content);

/** Puts a separator between the items that are there. */
export const joined = (items, separator = ', ') => items.filter(Boolean).flatMap((item, i) => (i ? [separator, item] : [item]));

export const numberField = (label, name, value, hint) => field(label, { name, value, type: 'number', min: 1, inputmode: 'numeric' }, hint);

export function textArea(label, name, text, hint, attributes) {
  return h('label', { class: 'field' }, h('span', null, label),
    h('textarea', { name, rows: 2, spellcheck: 'false', autocapitalize: 'off', ...attributes }, text), hint && h('small', null, hint));
}

export const linesOf = text => text.split('\n').map(line => line.trim()).filter(Boolean);

/** Marks an effect that cannot be undone, or that opens or expires data. It must be acknowledged. */
export const grave = (...content) => h('li', { class: 'grave' }, content);

export const effect = (...content) => h('li', null, content);

/** Asks before a setting changes. effects gets the form's values whenever they change, and says what saving them will do. */
export function askChange({ title, body, confirm = 'Save', effects = () => [], save }) {
  const list = h('ul', { class: 'effects', 'aria-live': 'polite' });
  const consent = check('I understand', { name: 'understood', required: true });
  const box = consent.querySelector('input');
  ask({
    title, confirm, body: [body, list, consent],
    async run(values) {
      try {
        await save(values);
      } catch (error) {
        if (error.code !== 'PreconditionFailed') throw error;
        list.closest('dialog')?.addEventListener('close', redraw);
        throw new Error('Nothing was saved, since someone else has changed this setting. Cancel to see it as it is now.');
      }
      toast(confirm === 'Save' ? 'Saved.' : 'Done.');
      redraw();
    },
  });
  const update = () => {
    const next = put(h('ul'), effects(Object.fromEntries(new FormData(box.form))));
    if (next.textContent !== list.textContent) {
      put(list, [...next.children]);
      box.checked = false; // The consent was to something else.
    }
    consent.hidden = box.disabled = !list.querySelector('.grave');
    box.form.querySelector('button:not([type])').className = box.disabled ? 'primary' : 'danger';
  };
  box.form.addEventListener('input', update);
  update();
}
