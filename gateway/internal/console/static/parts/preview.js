// Shows the start of an object as text, or all of it as an image. Nothing in it can run.
import { h } from '../lib/dom.js';
import { bytes } from '../lib/format.js';
import { readStart } from '../lib/s3.js';
import { empty, note } from './widgets.js';

const maxText = 256 * 1024;
const maxImage = 16 * 2 ** 20;
const imageTypes = new Map([
  ['png', 'image/png'], ['jpg', 'image/jpeg'], ['jpeg', 'image/jpeg'], ['gif', 'image/gif'],
  ['webp', 'image/webp'], ['avif', 'image/avif'], ['svg', 'image/svg+xml'],
]);

const none = why => empty('No preview', why);

async function image(content, type) {
  // A blob: URL would have the console's origin if it were opened in a tab. A data: URL has none.
  const reader = new FileReader();
  await new Promise(resolve => {
    reader.onloadend = resolve;
    reader.readAsDataURL(new Blob([content], { type }));
  });
  const picture = h('img', { src: reader.result, alt: 'Preview' });
  return picture.decode().then(() => h('div', { class: 'picture' }, picture), () => none('The browser cannot read this image.'));
}

function decode(content, isCut) {
  const mark = new Uint8Array(content.slice(0, 2)).join();
  const encoding = { '255,254': 'utf-16le', '254,255': 'utf-16be' }[mark] ?? 'utf-8';
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(content, { stream: isCut });
    return text.includes('\0') ? null : text;
  } catch {
    return null;
  }
}

export async function preview(object, { size, type, encoding }) {
  if (size === 0) return none('This object is empty.');
  if (encoding) return none(`This object is encoded as ${encoding}.`);
  const imageType = [...imageTypes.values()].find(known => type.startsWith(known)) ?? imageTypes.get(object.path.split('.').pop().toLowerCase());
  if (imageType) return size > maxImage ? none(`This image is over ${bytes(maxImage)}.`) : image(await readStart(object, size), imageType);
  const text = decode(await readStart(object, maxText), size > maxText);
  if (text === null) return none('This is neither text nor an image.');
  return [h('pre', { tabindex: 0 }, text), size > maxText && note(`These are the first ${bytes(maxText)}.`)];
}
