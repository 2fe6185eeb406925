// One object: its content, its facts and tags, and its versions.
import { h } from '../lib/dom.js';
import { bytes, moment } from '../lib/format.js';
import { has } from '../lib/rights.js';
import { viewOf } from '../lib/route.js';
import * as s3 from '../lib/s3.js';
import { bucketHead, trail } from '../parts/bucket.js';
import { marksOf } from '../parts/marks.js';
import { askDelete, askShare, download } from '../parts/object.js';
import { preview } from '../parts/preview.js';
import { askRename, mayRename } from '../parts/rename.js';
import { s3Versions } from '../parts/s3versions.js';
import { askTags, tagList } from '../parts/tags.js';
import { versions } from '../parts/versions.js';
import { pastBanner } from '../parts/view.js';
import { actions, badge, button, card, empty, facts, lazy, name, note } from '../parts/widgets.js';
import { filesPage } from './files.js';

async function tags(object, etag, mayEdit) {
  const all = await s3.tagsOf(object);
  return card('Tags', mayEdit && button('Edit', () => askTags(object, etag, all), { tone: 'quiet', about: 'tags' }),
    all.length > 0 ? tagList(all.map(tag => [tag.Key, tag.Value])) : note('No tags.'));
}

async function content(params) {
  const { bucket, key, at, version } = params;
  const object = { path: `/${viewOf(bucket, at)}/${key}`, query: { versionId: version } };
  const isCurrent = !at && !version;
  const about = await s3.describe(object).catch(error => {
    if (error.status !== 404) throw error;
  });
  if (!about) return card(null, null, h('header', null, trail(params, key)), empty('There is no such object', at ? 'Not at this point, at least.' : 'It may have been deleted.'));
  return h('div', { class: 'split level' },
    card(null, null,
      h('header', null, trail(params, key), actions(
        isCurrent && marksOf(params, { key }),
        version && badge('an older version', 'past'),
        has('read') && [button('Download', () => download(object), { symbol: 'download' }), button('Share', () => askShare(object))],
        isCurrent && mayRename() && button('Rename', () => askRename(bucket, { key })),
        isCurrent && has('delete') && button('Delete', () => askDelete(bucket, { key, etag: about.etag, size: about.size, modified: about.modified })))),
      has('read') ? lazy(() => preview(object, about)) : empty('This key cannot read objects', 'That needs the “read” right.')),
    h('div', { class: 'stack' },
      card('Details', null, facts([
        ['Size', bytes(about.size)], ['Modified', about.modified && moment(about.modified)], ['Type', about.type && name(about.type)],
        ['ETag', h('code', null, about.etag)], ['Version', about.version && h('code', null, about.version)],
        ...about.metadata.map(([term, text]) => [name(term), name(text)]),
      ])),
      lazy(() => tags(object, about.etag, isCurrent && has('write')))));
}

export function objectPage(params) {
  if (!params.key) return filesPage(params); // The path would be that of the bucket itself.
  return [bucketHead(params, 'files'), pastBanner(params, { key: params.key }), lazy(() => content(params)), !params.at && lazy(() => s3Versions(params)), has('list', 'history') && versions(params)];
}
