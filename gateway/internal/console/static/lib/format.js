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

/** Spells a time, such as 2026-12-20 04:00, as a REF. Any other REF stays as it is. */
export function refOf(text) {
  const date = /^\d{4}-\d\d-\d\d[ T]\d/.test(text) && new Date(text.replace(' ', 'T'));
  if (!date || Number.isNaN(date.getTime())) return text.trim();
  return date.toISOString().replace(/[-:]|\.\d+/g, '').toLowerCase();
}

export const point = ref => (/^\d+$/.test(ref) ? `commit ${ref}` : ref);
