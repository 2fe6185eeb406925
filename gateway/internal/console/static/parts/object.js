// What can be done to one object, which is { path, query }.
import { session } from '../lib/client.js';
import { h } from '../lib/dom.js';
import { charsetOf, decodeText } from '../lib/encoding.js';
import { moment } from '../lib/format.js';
import { removeOne } from '../lib/removal.js';
import { folderOf, go } from '../lib/route.js';
import * as s3 from '../lib/s3.js';
import { ask, copyable, messageField, reporting, tell, toast } from './dialog.js';
import { fateIn } from './fate.js';
import { choice, name } from './widgets.js';

export const download = reporting(async object => {
  await s3.describe(object); // A browser would not show why a download was refused.
  h('a', { href: await s3.ticketFor(object), download: true }).click();
});

const sampleSize = 256 * 1024;

/** Has a link to text in UTF-8 say so, since a browser takes text of no stated encoding for Windows-1252. */
async function withCharset(object) {
  const { size, type, encoding } = await s3.describe(object);
  if (size === 0 || encoding || charsetOf(type) || !/^text\/|^application\/(javascript|json|x-ndjson|(x-)?yaml)$/i.test(type)) return object;
  const read = decodeText(await s3.readStart(object, sampleSize), type, size > sampleSize);
  const needsIt = read?.encoding === 'utf-8' && (size > sampleSize || /[^\0-\x7f]/.test(read.text));
  return needsIt ? { ...object, query: { ...object.query, 'response-content-type': `${type}; charset=utf-8` } } : object;
}

export function askShare(object) {
  ask({
    title: 'Share a link', confirm: 'Make the link',
    body: [
      h('p', null, 'Anyone with the link can read this object until the link expires, or until your key expires or is revoked.'),
      choice('Expires in', 'seconds', [[900, '15 minutes'], [3600, '1 hour'], [86400, '1 day'], [604800, '7 days']], 3600),
    ],
    async run({ seconds }) {
      const url = await s3.shareLink(await withCharset(object), seconds);
      const isLocal = /^(localhost|127\.[\d.]+|\[::1\])$/.test(new URL(url).hostname);
      tell('Your link', copyable('Link', url), h('p', { class: 'muted' }, `It shows the access key ${session.key.access_key}, but not its secret.`,
        isLocal && ' It works on the gateway’s machine only: --listen and --public-url say where links lead.'));
    },
  });
}

/** Deletes an entry of a listing, unless it has changed. If that is one version, consequence says what becomes of the file. */
export function askDelete(bucket, entry, consequence) {
  const { key, version, isMarker } = entry;
  const which = version && [isMarker ? 'The delete marker of ' : 'The version of ', moment(entry.modified), ' of '];
  ask({
    title: `Delete this ${version ? 'version' : 'object'}?`, confirm: 'Delete', danger: true,
    body: [h('p', null, which, h('strong', null, name(key)), ' will be deleted. ', consequence && [consequence, ' '], fateIn(bucket)), messageField()],
    async run({ message }) {
      await removeOne(bucket, entry, { message }).catch(error => {
        throw error.status === 412 ? new Error('Another client has replaced this file, so it was not deleted. Open it again, and look at it first.') : error;
      });
      toast(['Deleted ', version && 'a version of ', name(key), '.']);
      if (version) go('object', { bucket, key });
      else go('files', { bucket, prefix: folderOf(key) });
    },
  });
}
