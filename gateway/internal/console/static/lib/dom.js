// Builds elements. A string is always text, never markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (value === false || value == null) continue;
    if (name.startsWith('on')) element.addEventListener(name.slice(2), value);
    else if (name === 'style') Object.assign(element.style, value);
    else element.setAttribute(name, value === true ? '' : value);
  }
  return put(element, children);
}

/** Replaces an element's children. Arrays are flattened; false, null and undefined are left out. */
export function put(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat(Infinity)) {
    if (child !== false && child != null) element.append(child);
  }
  return element;
}

export const h = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

const outlines = {
  overview: 'M3 20h18M4 15l5-6 4 3 7-8',
  buckets: 'M4 6c0-3.5 16-3.5 16 0s-16 3.5-16 0l2 13c1 2.5 11 2.5 12 0l2-13',
  search: 'M4 10.5a6.5 6.5 0 1 0 13 0 6.5 6.5 0 1 0-13 0M15.5 15.5 21 21',
  keys: 'M3 16a4.5 4.5 0 1 0 9 0 4.5 4.5 0 1 0-9 0M11 13l9-9M16 8l3 3',
  space: 'M11 5a8 8 0 1 0 8 8h-8zM15 3v6h6a6 6 0 0 0-6-6',
  admin: 'M4 7h9M17 7h3M4 17h3M11 17h9M13 7a2 2 0 1 0 4 0 2 2 0 1 0-4 0M7 17a2 2 0 1 0 4 0 2 2 0 1 0-4 0',
  folder: 'M3 6v13h18V8h-9l-2-3H3z',
  file: 'M6 3v18h13V8l-5-5zM14 3v5h5',
  upload: 'M12 16V4M7 9l5-5 5 5M4 16v4h16v-4',
  download: 'M12 4v12M7 11l5 5 5-5M4 16v4h16v-4',
  plus: 'M12 5v14M5 12h14',
  past: 'M4 12a8 8 0 1 0 3-6L4 9M4 4v5h5M12 8v4l3 2',
  anchor: 'M10 5a2 2 0 1 0 4 0 2 2 0 1 0-4 0M12 7v14M8 11h8M4 14c1 9 15 9 16 0',
  fork: 'M7 3v18M7 16c0-5 10-3 10-9V3',
};

export const icon = name => svg('svg', { class: 'icon', viewBox: '0 0 24 24', 'aria-hidden': 'true' }, svg('path', { d: outlines[name] }));
