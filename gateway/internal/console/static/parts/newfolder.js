// Making a folder, which in S3 is an empty object whose key ends in a slash.
import { isTaken } from '../lib/listing.js';
import { pathOf } from '../lib/names.js';
import { has } from '../lib/rights.js';
import { go } from '../lib/route.js';
import { request } from '../lib/s3.js';
import { ask } from './dialog.js';
import { field } from './widgets.js';

export function askNewFolder(bucket, parent) {
  ask({
    title: 'New folder', confirm: 'Create', body: field('Name', { name: 'name', required: true }),
    async run(values) {
      if (!pathOf(values.name)) throw new Error('The name is empty.');
      const prefix = `${parent}${pathOf(values.name)}/`;
      const exists = new Error(`The folder ${prefix} exists already.`);
      if (has('list') && await isTaken(bucket, prefix)) throw exists;
      await request('PUT', `/${bucket}/${prefix}`, { headers: { 'If-None-Match': '*' } }).catch(error => { throw error.status === 412 ? exists : error; });
      go('files', { bucket, prefix });
    },
  });
}
