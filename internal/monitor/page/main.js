// Polls the server, and says so when it cannot.

import { drawCharts } from './charts.js';
import { addEvents, forgetEvents, lastEvent } from './events.js';
import { drawPanels } from './panels.js';
import { $, clock, duration, say } from './text.js';
import { verdict } from './verdict.js';

// The server keeps a second and a half of samples when it is busiest.
const pollEvery = 500;
const giveUpAfter = 5000;

let started; // tells one run of the server from the next
let heard; // when it last answered

function announce(link, label, [tone, headline, explanation]) {
  document.body.dataset.link = link;
  $('link').dataset.tone = link === 'live' ? 'good' : tone;
  $('verdict').dataset.tone = tone;
  say('link', label);
  say('headline', headline);
  say('explanation', explanation);
  document.title = `Knell · ${headline.slice(0, -1)}`;
}

function ring() {
  if ($('bell').getAnimations().length || matchMedia('(prefers-reduced-motion: reduce)').matches) return;
  $('bell').animate({ rotate: ['0deg', '16deg', '-12deg', '7deg', '-3deg', '0deg'] }, { duration: 1100, easing: 'ease-out' });
}

function show(live) {
  if (live.started !== started) forgetEvents();
  started = live.started;
  heard = Date.now();

  // The bell rings for an expiry that breaks a silence. Under load it would never stop.
  if (live.events.some(e => e.class === 'expired') && !live.seconds.at(-3)?.expiries) ring();
  say('identity', `${live.name} · up ${duration(Math.max(live.now - live.started, 1000))}`);
  announce('live', 'Live', verdict(live));
  addEvents(live.events);
  drawCharts(live);
  drawPanels(live);
}

function showLost(why) {
  const since = heard ? ` What you see is from ${clock(heard).slice(0, 8)}.` : '';
  announce('lost', 'Reconnecting', ['bad', 'Lost the server.', why + since]);
}

async function poll() {
  let live;
  try {
    // Built from the origin, since fetch refuses a URL that has a password in it.
    const url = new URL(`live.json?after=${lastEvent()}`, location.origin + location.pathname);
    const response = await fetch(url, { signal: AbortSignal.timeout(giveUpAfter) });
    if (response.status === 503) {
      return announce('loading', 'Loading', ['calm', 'Loading the data.', 'This page will carry on when the server is ready.']);
    }
    if (!response.ok) return showLost(`It answers with HTTP ${response.status}.`);
    live = await response.json();
  } catch {
    return showLost('It does not answer, and this page keeps trying.');
  }
  // After a restart the events were chosen by the old run's numbers, so they wait for the next poll.
  if (live.started !== started) delete live.events;
  show({ seconds: [], next: [], events: [], subscribers: [], disconnects: {}, ...live });
}

for (;;) {
  // A hidden page asks for nothing, so that the server stops sampling.
  if (!document.hidden) await poll().catch(reportError);
  await new Promise(resolve => setTimeout(resolve, pollEvery));
}
