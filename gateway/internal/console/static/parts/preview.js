// Shows the start of an object as text, or all of it as an image. Nothing in it can run.
import { h } from '../lib/dom.js';
import { decodeText } from '../lib/encoding.js';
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

export async function preview(object, { size, type, encoding }) {
  if (size === 0) return none('This object is empty.');
  if (encoding) return none(`This object is encoded as ${encoding}.`);
  const imageType = [...imageTypes.values()].find(known => type.startsWith(known)) ?? imageTypes.get(object.path.split('.').pop().toLowerCase());
  if (imageType) return size > maxImage ? none(`This image is over ${bytes(maxImage)}.`) : image(await readStart(object, size), imageType);
  const read = decodeText(await readStart(object, maxText), type, size > maxText);
  if (!read) return none('This is neither text nor an image.');
  const remarks = [size > maxText && `These are the first ${bytes(maxText)}. `, !read.encoding.startsWith('utf') && `Read as ${read.encoding}.`];
  return [h('pre', { tabindex: 0 }, read.text), remarks.some(Boolean) && note(remarks)];
}
