//go:build unix

package main

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// bridgeLead is how long Knell's bridge is given to deliver its backlog after an
// outage. Until it has, the end of the stream is not the end of the feed.
const bridgeLead = 10 * time.Second

var errDropped = errors.New("messages were dropped on their way from NATS")

// bookmark names the last message read. A position alone would not, since a
// stream that is deleted or rolled back uses its positions again.
type bookmark struct {
	Position uint64    `json:"position"`
	Stored   time.Time `json:"stored"`
}

// follower feeds the stream to a ledger. Its consumer is disposable and takes no
// acks: an ack cannot be made atomic with a write to disk, and a bookmark can.
type follower struct {
	config
	log    *slog.Logger
	at     *bookmark
	ledger *ledger

	conn      *nats.Conn // nil while there is no consumer
	consumer  jetstream.Consumer
	connected time.Time
	received  uint64 // messages from this consumer

	// Once received reaches goal, all that the stream held at asOf has been read.
	// Waiting for nothing to be pending would never end on a busy stream.
	goal uint64
	asOf time.Time // zero if there is no goal
}

// follow reads for one interval, and looks for overdue tokens if it has caught
// up. After an error, hang up before calling it again.
func (f *follower) follow(ctx context.Context) error {
	if f.conn == nil {
		if err := f.connect(ctx); err != nil {
			return err
		}
	}
	now := time.Now()
	info, err := f.consumer.Info(ctx)
	if err != nil {
		return err
	}
	if info.Delivered.Consumer != f.received {
		return errDropped
	}
	// A purge can take away messages that the goal counted on.
	if end := f.received + info.NumPending; f.asOf.IsZero() || end < f.goal {
		f.goal, f.asOf = end, now
	}

	until := time.Now().Add(f.interval)
	for left := f.interval; left > 0 && ctx.Err() == nil; left = time.Until(until) {
		if err := f.fetch(min(left, time.Second)); err != nil {
			return err
		}
	}

	if f.received >= f.goal {
		if f.asOf.Sub(f.connected) >= min(f.grace, bridgeLead) {
			f.ledger.sweep(f.asOf.UTC().Truncate(time.Millisecond), f.grace, f.forget)
		}
		f.asOf = time.Time{}
	}
	return nil
}

func (f *follower) fetch(wait time.Duration) error {
	batch, err := f.consumer.Fetch(1000, jetstream.FetchMaxWait(max(wait, time.Millisecond)))
	if err != nil {
		return err
	}
	for msg := range batch.Messages() {
		meta, err := msg.Metadata()
		if err != nil {
			return err
		}
		f.received++
		if meta.Sequence.Consumer != f.received {
			return errDropped
		}
		if e, ok := parseEvent(msg.Data(), f.name); ok {
			f.ledger.apply(e)
		} else { // its body may hold a secret, so only its place is logged
			f.log.Warn("skipping a message that is not an event", "position", meta.Sequence.Stream)
		}
		*f.at = bookmark{meta.Sequence.Stream, meta.Timestamp.UTC()}
	}
	return batch.Error()
}

// connect goes on after the bookmark. If the stream no longer has that message,
// it reads from the start, and the ledger skips the events that it has seen.
func (f *follower) connect(ctx context.Context) (err error) {
	// Reconnecting behind our back would skip the check of the bookmark.
	if f.conn, err = nats.Connect(f.url, nats.Name("token-audit"), nats.NoReconnect()); err != nil {
		return err
	}
	js, err := jetstream.New(f.conn)
	if err != nil {
		return err
	}
	stream, err := js.Stream(ctx, "KNELL_"+f.name)
	if err != nil {
		return err
	}
	start := uint64(1)
	if f.at.Position > 0 {
		msg, err := stream.GetMsg(ctx, f.at.Position)
		if err == nil && msg.Time.Equal(f.at.Stored) {
			start = f.at.Position + 1
		} else if err != nil && !errors.Is(err, jetstream.ErrMsgNotFound) {
			return err
		}
	}
	// There is no subject filter, because only an unbroken run of numbers proves
	// that nothing is missing.
	f.consumer, err = stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		DeliverPolicy:     jetstream.DeliverByStartSequencePolicy,
		OptStartSeq:       start,
		AckPolicy:         jetstream.AckNonePolicy,
		MemoryStorage:     true,
		InactiveThreshold: time.Minute,
	})
	if err != nil {
		return err
	}
	f.connected, f.received, f.asOf = time.Now(), 0, time.Time{}
	f.log.Info("following", "stream", "KNELL_"+f.name, "position", start)
	return nil
}

func (f *follower) hangUp() {
	if f.conn != nil {
		f.conn.Close()
		f.conn = nil
	}
}
