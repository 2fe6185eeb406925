// A plot of figures over time.
import { h, put, svg } from '../lib/dom.js';
import { clock } from '../lib/format.js';

/** The least round figure that holds a value, where figures change their unit at each power of base. */
function ceiling(value, base) {
  const unit = base ** Math.floor(Math.log(value) / Math.log(base));
  return unit * [1, 2, 4, 6, 10, 20, 40, 60, 100, 200, 400, 600, base].find(step => step * unit >= value);
}

/** Each series is { label, tone, values }, with a value for each of the times. The scale reaches least in any case. */
export function plot({ title, times, series, format, base = 1000, least = 1 }) {
  const [first, last] = [times[0], times.at(-1)];
  const top = ceiling(Math.max(least, ...series.flatMap(line => line.values)), base);
  const x = time => (last > first ? 100 * (time - first) / (last - first) : 100);
  const curves = series.toReversed().map(({ tone, values }) => {
    const points = values.map((value, i) => `${x(times[i])},${100 - 100 * value / top}`).join(' ');
    return svg('g', { class: tone }, svg('polygon', { points: `${x(first)},100 ${points} 100,100` }), svg('polyline', { points }));
  });

  const legend = h('div', { class: 'legend' });
  const cursor = svg('line', { class: 'cursor', y1: 0, y2: 100 });
  let shown = times.length - 1;
  const read = index => {
    shown = Math.min(Math.max(index, 0), times.length - 1);
    for (const end of ['x1', 'x2']) cursor.setAttribute(end, x(times[shown]));
    put(legend, series.map(({ label, tone, values }) => h('span', { class: tone }, `${label} `, h('b', null, format(values[shown])))),
      shown < times.length - 1 && h('time', null, clock(times[shown], 'medium')));
  };
  const onpointermove = event => {
    const { left, width } = event.currentTarget.getBoundingClientRect();
    read(times.findLastIndex(time => x(time) <= 100 * (event.clientX - left) / width));
  };
  const onkeydown = event => read(shown + ({ ArrowLeft: -1, ArrowRight: 1 }[event.key] ?? 0));
  read(shown);

  return h('section', { class: 'card plot' },
    h('header', null, h('h2', null, title), legend),
    h('div', { class: 'axes' },
      h('div', { class: 'scale' }, [top, top / 2, 0].map(value => h('span', null, format(value)))),
      h('div', { class: 'curves', tabindex: 0, role: 'img', 'aria-label': `${title} over time`, onpointermove, onkeydown, onpointerleave: () => read(Infinity) },
        svg('svg', { viewBox: '0 0 100 100', preserveAspectRatio: 'none' },
          svg('path', { class: 'rules', d: 'M0 0H100M0 50H100M0 100H100' }), curves, cursor)),
      h('div', { class: 'span' }, h('span', null, clock(first)), h('span', null, 'now'))));
}
