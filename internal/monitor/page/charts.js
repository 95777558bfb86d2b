// The two charts: the last two minutes' lateness, and the next minute's deadlines.
// They are drawn in pixels, not scaled, so that their text keeps its size.

import { $, count, duration, plural, say } from './text.js';

const pastSeconds = 120;
const top = 8;
const axisHeight = 22;

let live = { seconds: [], upcoming: [] };
let pointer = null; // { chart, x } while it is over a chart

function shape(tag, attributes, ...children) {
  const node = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const label = (x, y, anchor, text) => shape('text', { x, y, 'text-anchor': anchor }, text);
const rule = (x1, x2, y) => shape('line', { class: 'rule', x1, x2, y1: Math.round(y) + 0.5, y2: Math.round(y) + 0.5 });

function timeAxis(left, right, y, labels) {
  const last = labels.length - 1;
  const anchor = i => i === 0 ? 'start' : i === last ? 'end' : 'middle';
  return [rule(left, right, y), ...labels.map((text, i) => label(left + (right - left) * i / last, y + 17, anchor(i), text))];
}

// runs splits the points where a second had no expiry, which is not a lateness of zero.
function runs(points) {
  const all = [];
  points.forEach((point, i) => {
    if (!point.expiries) return;
    if (!points[i - 1]?.expiries) all.push([]);
    all.at(-1).push(point);
  });
  return all;
}

function drawLateness(chart) {
  const left = 46, right = chart.clientWidth - 3, bottom = chart.clientHeight - axisHeight;
  const step = (right - left) / (pastSeconds - 1);
  const points = live.seconds.map((second, i) => {
    const ago = live.seconds.length - 1 - i;
    return { ...second, ago, x: right - ago * step };
  });
  const busy = points.filter(point => point.expiries);

  // The scale is logarithmic, so that one stall does not flatten two minutes.
  const low = busy.some(point => point.p50 < 1) ? -1 : 0;
  const high = Math.ceil(Math.log10(Math.max(10, ...busy.map(point => point.p99))));
  const y = ms => bottom - (bottom - top) * (Math.max(Math.log10(ms), low) - low) / (high - low);
  const parts = timeAxis(left, right, bottom, ['2 min ago', '1 min ago', 'now']);
  const ticks = high - low === 1 ? [1, 2, 5, 10] : Array.from({ length: high - low + 1 }, (_, i) => 10 ** (low + i));
  for (const ms of busy.length ? ticks : []) {
    parts.push(rule(left, right, y(ms)), label(left - 8, y(ms) + 4, 'end', duration(ms).replace('.0', '')));
  }

  const path = (run, quantile) => run.map(point => `${point.x},${y(point[quantile])}`).join(' ');
  const dot = (point, quantile) => shape('circle', { class: `dot ${quantile}`, cx: point.x, cy: y(point[quantile]), r: 2.75 });
  for (const run of runs(points)) {
    parts.push(shape('polygon', { class: 'band', points: `${path(run, 'p99')} ${path([...run].reverse(), 'p50')}` }));
    for (const quantile of ['p50', 'p99']) {
      parts.push(run.length > 1 ? shape('polyline', { class: `trace ${quantile}`, points: path(run, quantile) }) : dot(run[0], quantile));
    }
  }

  const chosen = pointer?.chart === chart && busy.find(point => Math.abs(point.x - pointer.x) <= step / 2);
  if (chosen) {
    parts.push(shape('line', { class: 'cursor', x1: chosen.x, x2: chosen.x, y1: top, y2: bottom }), dot(chosen, 'p50'), dot(chosen, 'p99'));
  }
  say('lateness-note', chosen
    ? `p99 ${duration(chosen.p99)}, p50 ${duration(chosen.p50)} · ${plural(chosen.expiries, 'expiry', 'expiries')}, ${chosen.ago} s ago`
    : 'deadline to announcement');
  $('no-lateness').hidden = busy.length > 0;
  chart.replaceChildren(...parts);
}

function drawUpcoming(chart) {
  const { upcoming } = live;
  const bottom = chart.clientHeight - axisHeight;
  const step = chart.clientWidth / upcoming.length;
  const most = Math.max(0, ...upcoming);
  const chosen = pointer?.chart === chart ? Math.floor(pointer.x / step) : -1;

  const bars = upcoming.flatMap((n, i) => {
    if (!n) return [];
    const height = Math.max((bottom - top) * n / Math.max(most, 5), 2);
    return shape('rect', { class: i === chosen ? 'bar chosen' : 'bar', x: i * step, y: bottom - height, width: step * 0.72, height, rx: 1.5 });
  });
  const total = upcoming.reduce((sum, n) => sum + n, 0);
  const summary = total < 100 ? plural(total, 'deadline') : `${count(total)} deadlines, up to ${count(most)} a second`;
  say('upcoming-note', chosen in upcoming ? `${plural(upcoming[chosen], 'deadline')} in ${chosen} s` : total ? summary : '');
  $('no-upcoming').hidden = total > 0;
  chart.replaceChildren(...timeAxis(0, chart.clientWidth, bottom, ['now', 'in 30 s', 'in 1 min']), ...bars);
}

export function drawCharts(latest = live) {
  live = latest;
  drawLateness($('lateness'));
  drawUpcoming($('upcoming'));
}

for (const chart of [$('lateness'), $('upcoming')]) {
  new ResizeObserver(() => drawCharts()).observe(chart.parentElement);
  chart.addEventListener('pointermove', event => {
    pointer = { chart, x: event.clientX - chart.getBoundingClientRect().left };
    drawCharts();
  });
  chart.addEventListener('pointerleave', () => {
    pointer = null;
    drawCharts();
  });
}
