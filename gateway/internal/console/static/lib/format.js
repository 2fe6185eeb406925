// Sizes, numbers and times as people read them.
import { h } from './dom.js';

export const number = n => n.toLocaleString('en', { maximumFractionDigits: Math.abs(n) < 10 ? 2 : Math.abs(n) < 100 ? 1 : 0 });

export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? '' : 's'}`;

export function bytes(n) {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
  let unit = 0;
  for (; Math.abs(n) >= 1024 && unit < units.length - 1; unit++) n /= 1024;
  return `${number(n)} ${units[unit]}`;
}

export function duration(seconds) {
  if (seconds < 120) return `${number(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

export const clock = (time, timeStyle = 'short') => new Date(time).toLocaleTimeString(undefined, { timeStyle });

export const day = time => new Date(time).toLocaleDateString(undefined, { dateStyle: 'full' });

export function moment(time) {
  const date = new Date(time);
  return h('time', { datetime: date.toISOString(), title: date.toISOString() },
    date.toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' }));
}

const looksLikeTime = text => /^\d{4}-\d\d-\d\d[ T]\d/.test(text);

/** Spells a date as it is typed, in the reader's zone. */
const local = date => new Date(date - date.getTimezoneOffset() * 60000).toISOString().slice(0, 19).replace('T', ' ');

/** Returns null for a time that the calendar lacks, or that the reader's clock skips. Date would move it on. */
function timeOf(text) {
  const [, date, hour, rest, zone] = text.match(/^(.{10})[ T](\d\d?)(:\d\d(?::\d\d)?)(?:\.\d+)? ?(Z|[+-]\d\d:\d\d)?$/) ?? [];
  const wall = `${date}T${hour?.padStart(2, 0)}${rest}`;
  const time = new Date(wall + (zone ?? ''));
  if (Number.isNaN(time.getTime())) return null;
  return (zone ? new Date(`${wall}Z`).toISOString() : local(time).replace(' ', 'T')).startsWith(wall) ? time : null;
}

/** Says what is wrong with a typed time, or nothing. */
export const timeFault = text => (looksLikeTime(text.trim()) && !timeOf(text.trim()) ? 'There is no such time. Write it as 2026-12-20 16:00.' : '');

/** Spells a time, such as 2026-12-20 04:00, as a REF. Any other REF stays as it is. */
export function refOf(typed) {
  const text = typed.trim();
  return (looksLikeTime(text) && timeOf(text)?.toISOString().replace(/[-:]|\.\d+/g, '').toLowerCase()) || text;
}

/** The reverse of refOf. */
export function typedRef(ref) {
  const time = /^\d{8}t\d{6}z$/.test(ref) && timeOf(ref.replace(/(....)(..)(..)t(..)(..)(..)z/, '$1-$2-$3T$4:$5:$6Z'));
  return time ? local(time).replace(/:00$/, '') : ref;
}

export const point = ref => (/^\d+$/.test(ref) ? `commit ${ref}` : typedRef(ref));
