// The event list, with its filter and its pause.

import { $, clock, count, duration, el, name, plural, say } from './text.js';

const mostKept = 2000; // for the filter to search
const mostShown = 150;
const samplingNoteFor = 5000;

let events = []; // oldest first
let frozen = null; // the events as they were at the pause
let missed = 0; // since the pause
let last = 0;
let batches = []; // the last few seconds' { at, shown, skipped }
let rows = new Map(); // of the events that are shown

export const lastEvent = () => last;

export function forgetEvents() {
  events = [];
  last = 0;
}

export function addEvents(fresh) {
  const batch = { at: Date.now(), shown: fresh.length, skipped: 0 };
  for (const event of fresh) {
    // Samples that came and went between two polls are a gap too.
    event.skipped = (event.skipped ?? 0) + (last ? event.n - last - 1 : 0);
    batch.skipped += event.skipped;
    last = event.n;
  }
  events = events.concat(fresh).slice(-mostKept);
  batches = [...batches.filter(b => b.at > batch.at - samplingNoteFor), batch];
  missed += batch.shown + batch.skipped;
  draw();
}

function detail({ class: kind, name, time, deadline }) {
  if (!deadline) return '';
  if (kind === 'expired' || name === 'hexpired') {
    const late = time - deadline;
    return `${late < 1000 ? `${late} ms` : duration(late)} late`;
  }
  // These carry the deadline that the key used to have.
  if (['del', 'evicted', 'persist', 'rename_from', 'move_from'].includes(name)) return '';
  return deadline > time ? `due in ${duration(deadline - time)}` : '';
}

function row(event) {
  const kind = el('span', 'kind cut-off', event.name);
  kind.dataset.class = event.class;
  kind.title = event.name;
  return el('li', '', el('time', 'note', clock(event.time)), kind, name(event), el('span', 'note', detail(event)));
}

function note() {
  if (frozen) return missed ? `Paused, with ${plural(missed, 'event')} since` : 'Paused';
  const sum = field => batches.reduce((n, batch) => n + batch[field], 0);
  if (!sum('skipped')) return '';
  const share = sum('shown') / (sum('shown') + sum('skipped'));
  return share > 0.5 ? `Sampling about ${Math.floor(share * 100)}% of them` : `Sampling about 1 in ${count(1 / share)}`;
}

function draw() {
  const all = frozen ?? events;
  const words = $('filter').value.toLowerCase().split(' ').filter(Boolean);
  const matches = event => words.every(word => `${event.name} ${event.key}`.toLowerCase().includes(word));
  const shown = all.filter(matches).slice(-mostShown).reverse();

  // An unchanged list is left alone, so that its text can be selected.
  if (shown.length !== rows.size || !shown.every(event => rows.has(event))) {
    rows = new Map(shown.map(event => [event, rows.get(event) ?? row(event)]));
    $('events').replaceChildren(...[...rows].flatMap(([{ skipped }, node]) =>
      skipped ? [node, el('li', 'gap note', `${count(skipped)} not sampled`)] : [node]));
  }
  $('no-events').hidden = all.length > 0;
  $('no-matches').hidden = all.length === 0 || shown.length > 0;
  say('sampling', note());
}

$('filter').addEventListener('input', draw);

$('pause').addEventListener('click', () => {
  frozen = frozen ? null : events;
  missed = 0;
  $('pause').classList.toggle('paused', Boolean(frozen));
  say('pause', frozen ? 'Resume' : 'Pause');
  draw();
});
