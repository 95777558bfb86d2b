// Package natslog stores a replica set's shared log and snapshots in JetStream.
// The replica set called NAME uses these names in NATS:
//
//	KNELL-LOG_NAME             the stream, on knell-log.NAME.entry and knell-log.NAME.snapshot
//	KNELL-SNAPSHOTS_NAME       the object store, with each snapshot in parts
//	knell-set.NAME             a core subject on which the servers find each other
//
// A Log is safe for concurrent use, except that Append and Next must be called
// from one goroutine.
package natslog

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/knell-broker/knell/internal/base/outage"
	"github.com/knell-broker/knell/internal/nats/natsdial"
	"github.com/knell-broker/knell/internal/replicaset"
)

// Log implements replicaset.Log, which gives the meaning of each method.
type Log struct {
	name   string
	copies int
	logger *slog.Logger

	// A snapshot has a connection of its own, so that no append waits behind it.
	main, bulk link
	reader     reader
	checked    checked

	clustered atomic.Bool            // JetStream is, as of the last look at a stream
	home      atomic.Pointer[string] // of the connection that last appended
}

// New returns the log of a replica set, and connects when it is first used. On a
// cluster, what it creates has three copies or the number given, whichever is
// more.
func New(target natsdial.Target, name string, copies int, logger *slog.Logger) *Log {
	l := &Log{name: name, copies: copies, logger: logger}
	l.main.target, l.main.patience = target, 2*time.Second
	l.bulk.target, l.bulk.patience = target, 15*time.Second
	return l
}

// Close closes the connections to NATS.
func (l *Log) Close() {
	l.reader.stop()
	l.main.close()
	l.bulk.close()
}

func (l *Log) stream() string { return "KNELL-LOG_" + l.name }
func (l *Log) bucket() string { return "KNELL-SNAPSHOTS_" + l.name }

func (l *Log) subject(signpost bool) string {
	if signpost {
		return "knell-log." + l.name + ".snapshot"
	}
	return "knell-log." + l.name + ".entry"
}

// Append publishes with the expected position.
func (l *Log) Append(ctx context.Context, after uint64, message []byte, signpost bool) error {
	l.reader.stop() // whoever appends has no use for its own messages
	return l.main.do(ctx, "append to "+l.stream(), func(ctx context.Context, c *connection) error {
		ack, err := c.js.Publish(ctx, l.subject(signpost), message, jetstream.WithExpectLastSequence(after), jetstream.WithRetryAttempts(0))
		if err == nil && (ack.Stream != l.stream() || ack.Sequence != after+1) {
			err = fmt.Errorf("the message for position %d went to position %d of %q", after+1, ack.Sequence, ack.Stream)
		}
		if err == nil {
			l.home.Store(&c.home)
		}
		return explainLimit(err)
	})
}

// MaxMessage leaves room for the header, and for the base64 in which Get's answer
// comes, since a leaf node's link would not carry a longer one.
func (l *Log) MaxMessage() int { return min((int(l.main.maxPayload.Load())-512)/4*3, 512<<10) }

// Get asks the stream's leader.
func (l *Log) Get(ctx context.Context, position uint64) ([]byte, error) {
	if position == 0 {
		return nil, nil
	}
	return l.get(ctx, &l.main, l.stream(), query{Position: position})
}

// Signpost finds the last message on the subject for snapshots.
func (l *Log) Signpost(ctx context.Context) ([]byte, error) {
	return l.get(ctx, &l.main, l.stream(), query{LastOn: l.subject(true)})
}

// Last returns the stream's last sequence.
func (l *Log) Last(ctx context.Context) (last uint64, err error) {
	err = l.main.do(ctx, "read "+l.stream(), func(ctx context.Context, c *connection) error {
		s, err := l.lookUp(ctx, c, l.stream())
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			return replicaset.ErrNoLog
		} else if err == nil {
			last = s.CachedInfo().State.LastSeq
		}
		return err
	})
	return last, err
}

// Trim purges the stream and the object store.
func (l *Log) Trim(ctx context.Context, position uint64, keep replicaset.Object) error {
	return l.bulk.do(ctx, "trim "+l.stream(), func(ctx context.Context, c *connection) error {
		store, err := c.js.ObjectStore(ctx, l.bucket())
		if err == nil {
			_, err = store.GetInfo(ctx, partName(keep.Name, 0)) // or nothing could replace what goes
		}
		if err == nil {
			err = c.purge(ctx, l.stream(), position)
		}
		if err == nil {
			err = c.purge(ctx, objectStream(l.bucket()), keep.Floor) // unlike deleting, this also clears up after a crash
		}
		return err
	})
}

func (c *connection) purge(ctx context.Context, stream string, through uint64) error {
	if through == 0 {
		return nil
	}
	s, err := c.js.Stream(ctx, stream)
	if err != nil {
		return err
	}
	return s.Purge(ctx, jetstream.WithPurgeSequence(through+1))
}

// Gossip publishes and listens on core NATS.
func (l *Log) Gossip(ctx context.Context, say func() []byte, hear func([]byte)) {
	subject := "knell-set." + l.name
	var denied outage.Log
	l.main.target.Keep(ctx, func(ctx context.Context, conn *nats.Conn) error {
		_, err := conn.Subscribe(subject, func(m *nats.Msg) { hear(m.Data) })
		for ticks := time.Tick(250 * time.Millisecond); err == nil; {
			select {
			case <-ticks:
				err = conn.Publish(subject, say())
			case <-ctx.Done():
				err = context.Cause(ctx)
			}
		}
		return err
	}, func(err error) {
		if errors.Is(err, nats.ErrPermissionViolation) && denied.IsNew(err) { // the log reports any other trouble
			l.logger.Warn("cannot find the set's other servers", "error", err)
		}
	})
}
