// Names as people type them: as a path, or as something to search for.

/** Reads a typed or pasted path, without the spaces and slashes around it. Those that the former path began with are meant. */
export function pathOf(text, former = '') {
  const [start] = former.match(/^[\s/]*/);
  const path = text.replace(/^[\s/]+|[\s/]+$/g, '');
  return path && text.startsWith(start) ? start + path : path;
}

/** A glob for just this character, or with anyCase, for it in either case. */
function globOf(character, anyCase) {
  const cases = new Set([character, character.toLowerCase(), character.toUpperCase()].filter(form => [...form].length === 1));
  if (anyCase && cases.size > 1) return `[${[...cases].join('')}]`;
  return '*?['.includes(character) ? `[${character}]` : character;
}

const spell = (text, anyCase) => [...text].map(character => globOf(character, anyCase)).join('');

/** Finds the keys that have the text somewhere after the prefix, in any letter case, and with accents composed or not. */
export function containing(text, prefix = '') {
  const forms = new Set([text, text.normalize('NFC'), text.normalize('NFD')]);
  return [...forms].map(form => `name:"${`${spell(prefix, false)}*${spell(form, true)}*`.replace(/["\\]/g, '\\$&')}"`).join(' OR ');
}
