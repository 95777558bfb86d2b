// Package natslog is a replica set's log, on JetStream. For the set called NAME:
//
//	KNELL-LOG_NAME             the stream, on knell-log.NAME.entry and knell-log.NAME.snapshot
//	KNELL-SNAPSHOTS_NAME       the object store, with each snapshot in parts
//	knell-set.NAME             a core subject on which the servers find each other
//
// A Log is safe for concurrent use, but that one goroutine calls Append and Next.
package natslog

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/knell-broker/knell/internal/natsdial"
	"github.com/knell-broker/knell/internal/outage"
	"github.com/knell-broker/knell/internal/replica"
	"github.com/knell-broker/knell/internal/wire"
)

// Log implements replica.Log, which gives the meaning of each method.
type Log struct {
	name   string
	copies int
	logger *slog.Logger

	// A snapshot has a connection of its own, so that no append waits behind it.
	main, bulk link
	reader     reader
}

// New returns the log of a set, and connects when it is first used. On a cluster,
// what it creates has three copies or the number given, whichever is more.
func New(target natsdial.Target, name string, copies int, logger *slog.Logger) *Log {
	l := &Log{name: name, copies: copies, logger: logger}
	l.main.target, l.main.patience = target, 2*time.Second
	l.bulk.target, l.bulk.patience = target, 15*time.Second
	return l
}

// Close hangs up.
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

// Copies returns how many copies a stream of the set should have.
func (l *Log) Copies() int {
	if l.main.clustered.Load() {
		return max(l.copies, 3)
	}
	return l.copies
}

// CheckCopies warns of any of the set's streams that was made with too few.
func (l *Log) CheckCopies(ctx context.Context) {
	for _, name := range []string{l.stream(), objectStream(l.bucket()), wire.Stream(l.name)} {
		_ = l.bulk.do(ctx, "look up "+name, func(ctx context.Context, c *connection) error { // its user reports any trouble
			s, err := c.js.Stream(ctx, name)
			if err == nil && s.CachedInfo().Config.Replicas < l.Copies() {
				l.logger.Warn("this stream has too few replicas, so losing one NATS server can stop the set; raise them in NATS",
					"stream", name, "has", s.CachedInfo().Config.Replicas, "wants", l.Copies())
			}
			return err
		})
	}
}

// Create makes the stream.
func (l *Log) Create(ctx context.Context) error {
	return l.main.do(ctx, "create "+l.stream(), func(ctx context.Context, c *connection) error {
		_, err := c.js.CreateStream(ctx, jetstream.StreamConfig{
			Name: l.stream(), Subjects: []string{l.subject(false), l.subject(true)}, Description: "The log of a Knell replica set",
			Storage: jetstream.FileStorage, Replicas: l.Copies(), Discard: jetstream.DiscardNew, DenyDelete: true,
		})
		if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			return nil
		}
		return err
	})
}

// withStream looks the stream up afresh, and checks that it is still fit.
func (l *Log) withStream(ctx context.Context, use func(context.Context, *connection, jetstream.Stream) error) error {
	return l.main.do(ctx, "read "+l.stream(), func(ctx context.Context, c *connection) error {
		s, err := c.js.Stream(ctx, l.stream())
		if err != nil {
			return err
		}
		if flaw := flaw(&s.CachedInfo().Config); flaw != "" {
			return fmt.Errorf("it cannot be a set's log: %s", flaw)
		}
		return use(ctx, c, s)
	})
}

// flaw says why a stream is of no use, or returns "".
func flaw(c *jetstream.StreamConfig) string {
	switch {
	case c.Storage != jetstream.FileStorage:
		return "it is not stored in files"
	case c.MaxAge > 0, c.Retention != jetstream.LimitsPolicy, c.MaxMsgsPerSubject > 0,
		c.Discard == jetstream.DiscardOld && (c.MaxBytes > 0 || c.MaxMsgs > 0):
		return "it discards messages by itself"
	case c.MaxMsgSize > 0:
		return "it has a max_msg_size"
	case c.AllowDirect:
		return "allow_direct would let a stale copy answer"
	}
	return ""
}

// Append publishes with the expected position.
func (l *Log) Append(ctx context.Context, after uint64, message []byte, signpost bool) error {
	l.reader.stop() // whoever appends has no use for its own messages
	return l.main.do(ctx, "append to "+l.stream(), func(ctx context.Context, c *connection) error {
		ack, err := c.js.Publish(ctx, l.subject(signpost), message, jetstream.WithExpectLastSequence(after), jetstream.WithRetryAttempts(0))
		if err == nil && (ack.Stream != l.stream() || ack.Sequence != after+1) {
			err = fmt.Errorf("the message for position %d went to position %d of %q", after+1, ack.Sequence, ack.Stream)
		}
		return err
	})
}

// MaxMessage leaves room for the header.
func (l *Log) MaxMessage() int { return min(int(l.main.maxPayload.Load())-256, 512<<10) }

// Get asks the stream's leader.
func (l *Log) Get(ctx context.Context, position uint64) ([]byte, error) {
	return l.get(ctx, func(ctx context.Context, s jetstream.Stream) (*jetstream.RawStreamMsg, error) {
		return s.GetMsg(ctx, position)
	})
}

// Signpost finds the last message on the subject for snapshots.
func (l *Log) Signpost(ctx context.Context) ([]byte, error) {
	return l.get(ctx, func(ctx context.Context, s jetstream.Stream) (*jetstream.RawStreamMsg, error) {
		return s.GetLastMsgForSubject(ctx, l.subject(true))
	})
}

func (l *Log) get(ctx context.Context, ask func(context.Context, jetstream.Stream) (*jetstream.RawStreamMsg, error)) (message []byte, err error) {
	err = l.withStream(ctx, func(ctx context.Context, _ *connection, s jetstream.Stream) error {
		m, err := ask(ctx, s)
		if err == nil {
			message = notNil(m.Data)
		}
		return err
	})
	if errors.Is(err, jetstream.ErrMsgNotFound) || errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, nil
	}
	return message, err
}

// Last returns the stream's last sequence.
func (l *Log) Last(ctx context.Context) (last uint64, err error) {
	err = l.withStream(ctx, func(_ context.Context, _ *connection, s jetstream.Stream) error {
		if info := s.CachedInfo(); info.Cluster != nil && info.Config.Replicas > 1 && info.Cluster.Leader == "" {
			return errors.New("it has no leader") // so any copy may have answered
		}
		last = s.CachedInfo().State.LastSeq
		return nil
	})
	return last, err
}

// Trim purges the stream and the object store.
func (l *Log) Trim(ctx context.Context, position uint64, keep replica.Object) error {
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
