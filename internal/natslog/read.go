package natslog

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/knell-broker/knell/internal/replica"
)

const (
	// A primary appends every second. After a longer silence the consumer is
	// replaced, since the server that it lived on may be gone.
	silence = 2500 * time.Millisecond

	readAhead = 16 << 20 // bytes
)

// reader is a throwaway consumer. It is replaced at any trouble, and never mended.
type reader struct {
	messages jetstream.MessagesContext // nil if there is none
	next     uint64                    // the position that it should deliver
	count    uint64                    // of its deliveries
	heard    time.Time
}

func (r *reader) stop() {
	if r.messages != nil {
		r.messages.Stop()
		r.messages = nil
	}
}

// Next reads through a consumer, which it keeps for the next call.
func (l *Log) Next(ctx context.Context, position uint64) ([]byte, error) {
	r := &l.reader
	if r.messages == nil || r.next != position {
		// Making one may take longer than the caller will wait, and is not wasted then.
		if err := l.consume(context.WithoutCancel(ctx), position); err != nil {
			return nil, err
		}
	}
	limited, cancel := context.WithDeadline(ctx, r.heard.Add(silence))
	defer cancel()
	m, err := r.messages.Next(jetstream.NextContext(limited))
	var meta *jetstream.MsgMetadata
	if err == nil {
		meta, err = m.Metadata()
	}
	switch {
	case err != nil && ctx.Err() != nil:
		return nil, ctx.Err()
	case err != nil && (limited.Err() != nil || errors.Is(err, nats.ErrTimeout)):
		err = nil
	case err != nil:
		err = fmt.Errorf("read %s: %w", l.stream(), err)
	case meta.Sequence.Consumer != r.count+1: // one was lost on the way
	case meta.Sequence.Stream > position:
		err = replica.ErrTrimmed
	case meta.Sequence.Stream == position:
		r.next, r.count, r.heard = position+1, r.count+1, time.Now()
		return notNil(m.Data()), nil
	}
	r.stop()
	return nil, err
}

func notNil(message []byte) []byte {
	if message == nil {
		return []byte{}
	}
	return message
}

func (l *Log) consume(ctx context.Context, position uint64) error {
	l.reader.stop()
	return l.withStream(ctx, func(ctx context.Context, _ *connection, s jetstream.Stream) error {
		if s.CachedInfo().State.FirstSeq > position {
			return replica.ErrTrimmed
		}
		consumer, err := s.CreateConsumer(ctx, jetstream.ConsumerConfig{
			DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: position,
			AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: 2 * silence,
		})
		if err != nil {
			return err
		}
		l.reader = reader{next: position, heard: time.Now()}
		l.reader.messages, err = consumer.Messages(jetstream.PullMaxBytes(readAhead))
		return err
	})
}
