// Addresses within the console: #/PAGE?PARAMETERS.

/** Encodes the parameters that have a value. */
export function encode(params) {
  return new URLSearchParams(Object.entries(params).filter(([, value]) => value != null && value !== false)).toString();
}

export function link(page, params = {}) {
  const query = encode(Object.fromEntries(Object.entries(params).filter(([, value]) => value !== '')));
  return `#/${page}${query && '?'}${query}`;
}

export function current() {
  const [, page, query] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/s);
  const params = Object.fromEntries(new URLSearchParams(query));
  if (params.bucket?.includes('--at-')) [params.bucket, params.at] = params.bucket.split('--at-'); // A view takes no changes.
  // These two become part of a path, where a crafted link must not add segments.
  const isSound = [params.bucket, params.at].every(text => !text?.includes('/'));
  return isSound ? { page: page || 'overview', params } : { page: 'missing', params: {} };
}

export const redraw = () => dispatchEvent(new Event('redraw'));

export function go(page, params) {
  const before = location.hash;
  location.hash = link(page, params);
  if (location.hash === before) redraw();
}

/** The name of a bucket as it was at a REF, if there is one. */
export const viewOf = (bucket, at) => (at ? `${bucket}--at-${at}` : bucket);

/** The folder that a key or prefix lies in, with its slash. */
export const folderOf = key => key.slice(0, key.lastIndexOf('/') + 1);
