// The figures at the top, and the three panels at the side.

import { $, bytes, count, duration, el, name, plural, say } from './text.js';

const mostNext = 5;
const mostConsumers = 5;

// gauge returns a bar and its caption. Anything above nothing shows as a sliver.
function gauge(used, limit, caption) {
  const full = limit ? used / limit : 0;
  const track = el('div', 'track');
  track.dataset.tone = full > 0.8 ? 'bad' : full > 0.5 ? 'warn' : 'good';
  track.style.setProperty('--full', full ? `max(3px, ${full * 100}%)` : '0%');
  return [track, el('span', 'note', caption)];
}

function drawFigures(live) {
  say('rate', count(live.seconds.at(-1)?.events ?? 0));
  say('keys', count(live.keys));
  say('volatile', `${count(live.volatile)} will expire`);
  say('overdue', count(live.overdue));
  say('memory', bytes(live.usedMemory));
  say('max-memory', live.maxMemory ? `of ${bytes(live.maxMemory)}` : 'with no limit');
}

function drawNext({ next, now }) {
  $('no-next').hidden = next.length > 0;
  $('next').replaceChildren(...next.slice(0, mostNext).map(key =>
    el('li', '', name(key), el('span', 'note', key.deadline > now ? `in ${duration(key.deadline - now)}` : 'now'))));
}

function subscriberRow({ id, addr, name: given, subscriptions, queued, limit }) {
  const who = name({ key: given || addr });
  if (given) who.append(el('small', '', ` ${addr}`));
  who.title = `Client ${id} at ${addr}, with ${plural(subscriptions, 'subscription')}`;
  const queue = el('div', 'gauge', ...gauge(queued, limit, bytes(queued)));
  queue.title = limit ? `Queued, of a limit of ${bytes(limit)}` : 'Queued, with no limit';
  return el('li', '', who, queue);
}

function drawSubscribers({ subscribers, subscribed, clients, disconnects }) {
  $('no-subscribers').hidden = subscribers.length > 0;
  $('subscribers').replaceChildren(...subscribers.map(subscriberRow));
  say('subscribers-note', subscribed ? `${count(subscribed)} of ${plural(clients, 'client')}, longest queue first` : '');
  const reasons = Object.entries(disconnects).filter(([, n]) => n).map(([why, n]) => `${why.replaceAll('_', ' ')} ${count(n)}`);
  say('disconnects', reasons.length ? `Clients disconnected: ${reasons.join(', ')}` : '');
}

function consumerRow({ name: given, pending, lag, lost }) {
  const behind = el('div', 'gauge', ...gauge(lag, 1, lost ? `${count(lost)} lost` : `${count(pending)} to read`));
  behind.title = `This durable consumer has ${plural(pending, 'event')} to read. The bar is full at the stream's limit.`;
  return el('li', '', name({ key: given }), behind);
}

function drawBridge({ feed, set }) {
  const [tone, state] = !feed ? ['calm', 'Off'] : feed.connected ? ['good', 'Connected'] :
    set && !set.leading ? ['calm', 'Standing by'] : ['warn', 'Disconnected'];
  $('bridge-state').dataset.tone = tone;
  say('bridge-state', state);
  $('bridge').hidden = !feed;
  $('no-bridge').hidden = Boolean(feed);
  if (!feed) return;

  say('delivered', count(feed.delivered));
  say('waiting', count(feed.waiting));
  say('oldest', feed.waiting ? duration(feed.age) : '–');
  say('lost', count(feed.lost));
  $('lost').dataset.tone = feed.lost ? 'bad' : 'calm';
  $('backlog').replaceChildren(...gauge(feed.bytes, feed.limit, `backlog ${bytes(feed.bytes)} of ${bytes(feed.limit)}`));
  $('consumers').replaceChildren(...feed.stream.consumers.slice(0, mostConsumers).map(consumerRow));
  // An error that the bridge has got over is not news.
  say('bridge-error', !feed.connected || feed.age > 1000 ? feed.lastError : '');
}

export function drawPanels(live) {
  drawFigures(live);
  drawNext(live);
  drawSubscribers(live);
  drawBridge(live);
}
