// Decides the one sentence at the top: the worst thing that is true now.

import { count, duration, plural } from './text.js';

const tooLate = 100; // milliseconds, as in the alert rule

export function verdict(live) {
  const { feed, set, minute, seconds, subscribers } = live;
  const slow = subscribers.filter(s => s.limit && s.queued > s.limit / 2).length;
  const promise = `In the last minute, ${minute.expiries < 100 ? '' : '99% of '}${plural(minute.expiries, 'expiry', 'expiries')} ` +
    `${minute.expiries === 1 ? 'was' : 'were'} announced within ${duration(minute.p99)}.`;

  if (live.stopping) return ['warn', 'Stopping.', 'The server is shutting down.'];
  if (live.refusing) return ['bad', 'Refusing writes.', live.refusing];
  if (live.storage.dir) return ['bad', 'The data directory is not whole.', live.storage.dir];
  if (set?.damage) return ['bad', 'NATS cannot rebuild the replica set.', set.damage];
  if (set?.loading) return ['warn', 'Loading.', 'The server is catching up with its replica set. The log says if NATS is in the way.'];
  if (set && !set.linked) return ['bad', 'The replica set is silent.', 'NATS is out of reach, or the primary is gone and its lease is running out.'];
  if (set && !set.leading) return ['calm', 'Following.', `The primary is ${set.primary}. It expires the keys and delivers the feed.`];
  if (live.emptyFeed) {
    return ['bad', 'The feed selects nothing.', 'No expiry is recorded. Set feed-events to the classes that you want, or to none if this is meant.'];
  }
  if (feed && !feed.connected) {
    return ['warn', 'NATS is out of reach.', `The feed is holding ${plural(feed.waiting, 'event')} until it returns.`];
  }
  if (live.storage.snapshot) return ['warn', 'The last snapshot failed.', live.storage.snapshot];
  if (live.storage.journal) return ['warn', 'The journal needs attention.', live.storage.journal];
  // A few keys are overdue at any instant, so they count only once expiry has stalled.
  if (live.overdue > 1000 && seconds.at(-1)?.expiries === 0) {
    return ['warn', 'Keys are overdue.', `${count(live.overdue)} are past their deadline and not yet announced.`];
  }
  if (minute.p99 > tooLate) return ['warn', 'Running late.', promise];
  if (feed?.stream.full) {
    return ['warn', 'A consumer is holding up the feed.', `The NATS stream is full of events that it has not acknowledged, and ${count(feed.waiting)} more are waiting.`];
  }
  if (feed?.stream.watchError) return ['warn', 'The NATS stream cannot be watched.', feed.stream.watchError];
  if (feed?.stream.lost) {
    return ['warn', 'A consumer has lost events.', `The NATS stream dropped ${plural(feed.stream.lost, 'event')} that a durable consumer had not read.`];
  }
  if (feed?.stream.behind) {
    return ['warn', 'A consumer is falling behind.', `${plural(feed.stream.behind, 'durable consumer is', 'durable consumers are')} over half way to the NATS stream's limit.`];
  }
  if (feed?.age > 10_000) return ['warn', 'The bridge is behind.', `Its oldest event has waited ${duration(feed.age)}.`];
  if (slow) {
    return ['warn', 'A subscriber is falling behind.', `${plural(slow, 'queue is', 'queues are')} over half way to a disconnection.`];
  }
  if (live.trimmed) {
    return ['warn', 'A consumer group has lost events.', `${plural(live.trimmed, 'entry', 'entries')} left __events__ unacknowledged. The log names the group.`];
  }
  if (feed?.lost) return ['warn', 'The feed has lost events.', `${plural(feed.lost, 'event')} never reached NATS.`];
  if (live.storage.dirFaults) {
    return ['warn', 'Something changed the data directory.', `The server has mended it ${plural(live.storage.dirFaults, 'time')}. The log names the files.`];
  }
  if (live.withheld) {
    return ['warn', 'Notifications were withheld.', `A user that may read no keys missed ${plural(live.withheld, 'notification')}. The log names it.`];
  }
  if (set?.losses) return ['warn', 'The replica set may have lost writes.', 'NATS lost messages that it had acknowledged. The log says when.'];
  if (feed?.stream.missing) return ['warn', 'The NATS stream has holes.', `It lacks ${plural(feed.stream.missing, 'message')}. The log says which.`];
  if (set?.alone) return ['warn', 'No server could take over.', 'The replica set has no follower that is caught up.'];
  if (minute.expiries) return ['good', 'Right on time.', promise];
  return ['calm', 'All quiet.', 'Nothing has expired in the last minute.'];
}
