package natslog

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/knell-broker/knell/internal/replicaset"
)

const (
	// A primary appends every second. After a longer silence the consumer is
	// replaced, since the server that it lived on may be gone.
	silence = 2500 * time.Millisecond

	readAhead    = 16 << 20 // bytes
	limitedBatch = 256      // messages, where the server limits a pull
)

// reader is a temporary JetStream consumer. After any trouble it is replaced
// rather than repaired.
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
		err = replicaset.ErrTrimmed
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
	return l.main.do(ctx, "read "+l.stream(), func(ctx context.Context, c *connection) error {
		s, err := l.lookUp(ctx, c, l.stream())
		if err != nil {
			return err
		}
		if config := &s.CachedInfo().Config; config.Retention != jetstream.LimitsPolicy { // reading would remove the messages
			return checkSettings(config)
		}
		if s.CachedInfo().State.FirstSeq > position {
			return replicaset.ErrTrimmed
		}
		consumer, err := s.CreateConsumer(ctx, jetstream.ConsumerConfig{
			DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: position,
			AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: 2 * silence,
		})
		if err != nil {
			return err
		}
		l.reader = reader{next: position, heard: time.Now()}
		var pull jetstream.PullMessagesOpt = jetstream.PullMaxBytes(readAhead)
		if limit := consumer.CachedInfo().Config.MaxRequestBatch; limit > 0 { // a larger pull is refused, which looks like silence
			pull = jetstream.PullMaxMessagesWithBytesLimit(min(limit, limitedBatch), readAhead)
		}
		l.reader.messages, err = consumer.Messages(pull)
		return err
	})
}

// query names a message by its position, or as the last on a subject.
type query struct {
	Position uint64 `json:"seq,omitempty"`
	LastOn   string `json:"last_by_subj,omitempty"`
}

// get returns nil if there is no such message or stream. It asks the stream's
// leader, where the client would take the word of any copy under allow_direct.
func (l *Log) get(ctx context.Context, via *link, stream string, q query) (message []byte, err error) {
	request, _ := json.Marshal(q) // it cannot fail
	err = via.do(ctx, "read "+stream, func(ctx context.Context, c *connection) error {
		reply, err := c.js.Conn().RequestWithContext(ctx, via.target.API("STREAM.MSG.GET."+stream), request)
		if err != nil {
			return err
		}
		var answer struct {
			Error   *jetstream.APIError
			Message struct{ Data []byte }
		}
		switch err := json.Unmarshal(reply.Data, &answer); {
		case err != nil:
			return err
		case answer.Error == nil:
			message = notNil(answer.Message.Data)
		case !hasCode(answer.Error, jetstream.JSErrCodeMessageNotFound, jetstream.JSErrCodeStreamNotFound):
			return answer.Error
		}
		return nil
	})
	return message, err
}
