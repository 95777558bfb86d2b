// Package bridge delivers a feed of keyspace events to NATS. The feed is the
// server's numbered sequence of events (see [Feed]), and its history is an ID
// that sets those numbers apart from the numbers of any other feed.
//
// On JetStream, each event reaches the data set's stream once and in order,
// through crashes of either side and outages of any length. Every message names
// the stream position that it expects, so NATS refuses one that is late, is
// repeated or follows a missing one. No message is ever retried alone. After any
// trouble the bridge drops its connection, dials again, and learns from the
// stream's own contents where to go on. It logs any loss that it cannot repair,
// and adds a gap to the feed: an entry that names the numbers that are missing.
//
// On a second connection the bridge watches the stream: its settings, messages
// that go missing from it, and how far behind each durable consumer is.
//
// On core NATS, delivery is best effort.
//
// The bridge must be the only writer of its stream. It calls its [Feed] from
// several goroutines, of which only one reads at a time.
package bridge

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/knell-broker/knell/internal/base/outage"
	report "github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/internal/nats/natsdial"
)

// Options say where and how a bridge delivers.
type Options struct {
	// URL names the servers, separated by commas.
	URL string

	// Connect gives credentials, TLS and the like. The bridge overrides what
	// concerns reconnecting, pings, write timeouts, and the handlers for errors
	// and closing.
	Connect []nats.Option

	// Core publishes on core NATS, with no stream and no acknowledgements.
	Core bool

	// Domain is the JetStream domain, or "" for that of the server dialled.
	Domain string

	// Hold makes the stream keep what a durable consumer has not acknowledged.
	// While the stream is full, events wait in the feed. The bridge changes the
	// stream's discard policy and age limit to do so, and changes them back when
	// it next runs without Hold.
	Hold bool

	// MaxAge, MaxBytes and Replicas shape a stream that the bridge creates, and
	// are never applied to one that exists. Zero is no limit, and one replica.
	MaxAge   time.Duration
	MaxBytes int64
	Replicas int

	// Logger may be nil, which discards the log.
	Logger *slog.Logger

	timing timing
}

type timing struct {
	stall   time.Duration // the longest wait for an answer from the server
	idle    time.Duration // between looks at the stream's tail when there is nothing to send
	backoff time.Duration // the longest pause between attempts
	watch   time.Duration // between looks at the stream's settings and consumers
	restore time.Duration // the silence that shows that a missing stream is not being restored
}

var usualTiming = timing{
	stall: 5 * time.Second, idle: 3 * time.Second, backoff: time.Second, watch: time.Second, restore: 3 * time.Second,
}

const firstPause = 10 * time.Millisecond

// errFeedClosed stands for the feed's io.EOF, since a socket gives that too.
var errFeedClosed = errors.New("the feed is closed")

// bridge is the state that is kept from one connection to the next.
type bridge struct {
	feed   Feed
	opts   Options
	target natsdial.Target
	log    *slog.Logger
	status status

	observer   observer // nil if the feed is not one
	ledger     ledger
	holes      map[hole]bool // in the stream, and dealt with
	unanswered outage.Log    // the checks that could not be made

	history string // that reach counts in
	reach   uint64 // no higher number can have been sent, by this run or an earlier one
	refused bool   // the stream has refused an event since the last resync
}

// Run delivers events until ctx is done or the feed is closed, and then returns
// nil. It reports any trouble with NATS or with the feed's storage, and tries
// again until the trouble passes. The only error is a malformed URL, which is
// returned at once.
func Run(ctx context.Context, feed Feed, opts Options) error {
	if err := natsdial.CheckURLs(opts.URL); err != nil {
		feed.Report(false, err)
		return err
	}
	if opts.timing == (timing{}) {
		opts.timing = usualTiming
	}
	log := opts.Logger
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	b := &bridge{feed: feed, opts: opts, log: log, status: status{feed: feed, log: log}}
	b.target = natsdial.Target{URL: opts.URL, Options: opts.Connect, Domain: opts.Domain, Timeout: opts.timing.stall}
	b.ledger = ledger{log: log, hold: opts.Hold, logEvery: 10 * opts.timing.watch}
	b.observer, _ = feed.(observer)
	defer b.ledger.close()
	defer b.observe(report.Stream{})
	if opts.Core {
		log.Warn("publishing on core NATS, which is best effort: a subscriber that is away or slow misses events, and no one is told")
	}
	b.findReach()
	defer feed.Report(false, nil)

	for pause := firstPause; ; pause = min(2*pause, opts.timing.backoff) {
		err := b.attempt(ctx)
		if ctx.Err() != nil || errors.Is(err, errFeedClosed) {
			return nil
		}
		if feed.History() != b.history { // one has been delivered to its end
			b.history, b.reach = feed.History(), 0
			continue
		}
		if b.status.delivering {
			pause = firstPause
		}
		b.status.down(err)
		if !b.rest(ctx, pause) {
			return nil
		}
	}
}

// attempt delivers over one connection, and returns why it stopped.
func (b *bridge) attempt(ctx context.Context) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	conn, err := b.target.Dial(ctx, stop)
	if err != nil {
		return err
	}
	defer conn.Close()
	if b.opts.Core {
		stop(b.deliverCore(ctx, conn))
	} else {
		stop(b.deliverStream(ctx, stop, conn))
	}
	return context.Cause(ctx)
}

// rest pauses, and reports whether there is still reason to go on. It reads the
// feed only because nothing else would notice it closing while NATS is down.
func (b *bridge) rest(ctx context.Context, pause time.Duration) bool {
	resting, cancel := context.WithTimeout(ctx, pause)
	defer cancel()
	const never = 1 << 62
	if _, err := b.feed.Read(resting, never, 1); errors.Is(err, io.EOF) {
		return false
	}
	<-resting.Done()
	return ctx.Err() == nil
}
