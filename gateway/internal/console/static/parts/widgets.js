// The small pieces that pages are made of.
import { h, icon, put } from '../lib/dom.js';

export const brand = () => h('div', { class: 'brand' }, h('img', { src: 'rings.svg', alt: '' }), 'Grove');

// These would let a name pass for another, by turning its letters around.
const directionControls = /[\u202a-\u202e\u2066-\u2069]/g;
const spelledOut = character => `\\u${character.charCodeAt(0).toString(16)}`;

/** Shows text that a user chose, with its spaces, and apart from the direction of what surrounds it. */
export const name = text => h('bdi', { class: 'name' }, typeof text === 'string' ? text.replace(directionControls, spelledOut) : text);

export const badge = (text, tone = '') => h('span', { class: `badge ${tone}` }, text);

export function button(label, onclick, { tone = '', symbol, about } = {}) {
  return h('button', { type: 'button', class: tone, onclick, 'aria-label': about && `${label} ${about}` }, symbol && icon(symbol), label);
}

export const actions = (...controls) => h('div', { class: 'actions' }, controls);

export function heading(title, lead, ...controls) {
  return h('header', { class: 'heading' },
    h('div', null, h('h1', { tabindex: -1 }, title), lead && h('p', { class: 'muted' }, lead)), actions(controls));
}

export function card(title, controls, ...content) {
  return h('section', { class: 'card' }, title && h('header', null, h('h2', null, title), actions(controls)), content);
}

export function empty(title, text, ...controls) {
  return h('div', { class: 'empty' }, h('img', { src: 'rings.svg', alt: '' }), h('h3', null, title), text && h('p', null, text), actions(controls));
}

export const lacking = (what, rights) => card(null, null, empty(`This key cannot ${what}`, `That needs ${rights}.`));

export const note = (...content) => h('p', { class: 'note' }, content);

export function failure(error, ...controls) {
  return h('div', { class: 'notice bad', role: 'alert' }, h('p', null, name(error.message)), actions(controls));
}

export const figure = (label, value, remark) =>
  h('div', { class: 'figure' }, h('span', null, label), h('strong', null, value), h('small', null, remark));

/** Shows [term, description] pairs, except those with no description. */
export const facts = pairs => h('dl', { class: 'facts' }, pairs.map(([term, text]) => (text ? [h('dt', null, term), h('dd', null, text)] : null)));

const pathFields = ['bucket', 'folder', 'key', 'prefix'];

/** Drops the spaces, and from a path the first slash, that come along with pasted text. Those that the field began with are meant. */
function tidy({ target: input }) {
  if (!input.matches('[type=text], [type=search], [type=password]')) return;
  const strays = [/^\s+/, /\s+$/, pathFields.includes(input.name) && /^\/+/, input.name === 'bucket' && /^s3:\/\/|\/+$/g];
  const text = strays.reduce((rest, stray) => (stray && !input.defaultValue.match(stray) ? rest.replace(stray, '') : rest), input.value);
  if (text === input.value) return;
  input.value = text;
  input.dispatchEvent(new Event('input', { bubbles: true }));
}

export function field(label, attributes, hint) {
  const input = h('input', { type: 'text', autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false', ...attributes });
  input.addEventListener('change', tidy, { capture: true }); // Before the field's own handler.
  return h('label', { class: 'field' }, h('span', null, label), input, hint && h('small', null, hint));
}

/** Offers [value, label] pairs. */
export function choice(label, fieldName, options, chosen) {
  return h('label', { class: 'field' }, h('span', null, label),
    h('select', { name: fieldName }, options.map(([value, text]) => h('option', { value, selected: value === chosen }, text))));
}

export const check = (label, attributes) => h('label', { class: 'check' }, h('input', { type: 'checkbox', ...attributes }), h('span', null, label));

/** Makes a form whose handler gets the values by name. */
export function form(attributes, onValues, ...content) {
  const onsubmit = event => {
    event.preventDefault();
    onValues(Object.fromEntries(new FormData(event.target)));
  };
  return h('form', { ...attributes, onsubmit }, content);
}

/** Holds the place of what load returns, and offers another try if that fails. */
export function lazy(load) {
  const place = h('div', { class: 'lazy' });
  const attempt = async () => {
    place.ariaBusy = 'true';
    put(place, h('div', { class: 'loading', role: 'status', 'aria-label': 'Loading' }));
    try {
      put(place, await load());
    } catch (error) {
      put(place, failure(error, !(error.status < 500) && button('Try again', attempt)));
    }
    place.ariaBusy = null;
  };
  attempt();
  return place;
}
