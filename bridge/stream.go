package bridge

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/knell-broker/knell/internal/wire"
)

// stream is a data set's stream, as one connection sees it. In this package a
// position is the stream's sequence number, and seq is always the feed's.
type stream struct {
	conn    *nats.Conn
	js      jetstream.JetStream
	name    string
	timeout time.Duration

	// As they were when the stream was opened:
	first, last uint64 // positions; last outlives its message
	maxMessage  int    // in bytes, with headers
}

// openStream finds the stream, or else creates it.
func (b *bridge) openStream(ctx context.Context, conn *nats.Conn) (*stream, error) {
	js, err := jetstream.New(conn)
	if err != nil {
		return nil, err
	}
	s := &stream{conn: conn, js: js, name: wire.Stream(b.feed.Name()), timeout: b.opts.timing.stall}
	info, err := s.info(ctx)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		if info, err = s.create(ctx, wire.Subjects(b.feed.Name()), &b.opts); err == nil {
			b.log.Info("created the NATS stream", "stream", s.name)
		}
	}
	if err != nil {
		return nil, err
	}
	if flaw := flaw(&info.Config, b.feed.Name()); flaw != "" {
		return nil, fmt.Errorf("stream %s cannot take the feed: %s", s.name, flaw)
	}
	s.first, s.last, s.maxMessage = info.State.FirstSeq, info.State.LastSeq, int(conn.MaxPayload())
	if info.State.Msgs == 0 {
		s.first = s.last + 1
	}
	if limit := int(info.Config.MaxMsgSize); limit > 0 {
		s.maxMessage = min(s.maxMessage, limit)
	}
	return s, nil
}

func (s *stream) info(ctx context.Context) (*jetstream.StreamInfo, error) {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	found, err := s.js.Stream(ctx, s.name)
	if errors.Is(err, nats.ErrNoResponders) {
		err = jetstream.ErrJetStreamNotEnabled
	}
	if err != nil {
		return nil, fmt.Errorf("look up stream %s: %w", s.name, err)
	}
	return found.CachedInfo(), nil
}

func (s *stream) create(ctx context.Context, subjects string, opts *Options) (*jetstream.StreamInfo, error) {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	made, err := s.js.CreateStream(ctx, jetstream.StreamConfig{
		Name:     s.name,
		Subjects: []string{subjects},
		Storage:  jetstream.FileStorage,
		Discard:  jetstream.DiscardOld,
		MaxAge:   opts.MaxAge,
		MaxBytes: opts.MaxBytes,
		Replicas: opts.Replicas,
	})
	if err != nil {
		return nil, fmt.Errorf("create stream %s with nats-stream-max-bytes %d and nats-stream-replicas %d: %w", s.name, opts.MaxBytes, max(opts.Replicas, 1), err)
	}
	return made.CachedInfo(), nil
}

// flaw says why a stream is of no use, or returns "".
func flaw(config *jetstream.StreamConfig, name string) string {
	switch {
	case config.Mirror != nil:
		return "it is a mirror"
	case len(config.Sources) > 0:
		return "it has sources, and the bridge must be its only writer"
	case config.Sealed:
		return "it is sealed"
	case config.NoAck:
		return "it has no_ack set"
	case !slices.ContainsFunc(config.Subjects, func(filter string) bool { return covers(filter, name) }):
		return "its subjects do not cover " + wire.Subjects(name)
	}
	return ""
}

// covers reports whether a filter matches every subject of a data set.
func covers(filter, name string) bool {
	ours := strings.Split(strings.Replace(wire.Subjects(name), ">", "*.*.*", 1), ".")
	tokens := strings.Split(filter, ".")
	for i, token := range tokens[:min(len(tokens), len(ours))] {
		if token == ">" {
			return true
		}
		if token != "*" && token != ours[i] {
			return false
		}
	}
	return len(tokens) == len(ours)
}

// slot is what a position holds.
type slot struct {
	pos  uint64
	gone bool          // aged out, purged or deleted
	ours *wire.Message // nil unless it holds a message of the history asked for
}

// get asks the stream's leader. The client's own GetMsg would ask any replica
// if the stream allows it, and a replica may be behind.
func (s *stream) get(ctx context.Context, pos uint64, history string) (slot, error) {
	if pos < s.first || pos > s.last {
		return slot{pos: pos, gone: true}, nil
	}
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	var answer struct {
		Error   *jetstream.APIError
		Message struct{ Data []byte }
	}
	subject := jetstream.DefaultAPIPrefix + "STREAM.MSG.GET." + s.name
	reply, err := s.conn.RequestWithContext(ctx, subject, fmt.Appendf(nil, `{"seq":%d}`, pos))
	if err == nil {
		err = json.Unmarshal(reply.Data, &answer)
	}
	if err == nil && answer.Error != nil {
		if answer.Error.ErrorCode == jetstream.JSErrCodeMessageNotFound {
			return slot{pos: pos, gone: true}, nil
		}
		err = answer.Error
	}
	if err != nil {
		return slot{}, fmt.Errorf("read stream %s: %w", s.name, err)
	}
	var m wire.Message
	if json.Unmarshal(answer.Message.Data, &m) != nil || m.Seq == 0 || m.History() != history {
		return slot{pos: pos}, nil
	}
	return slot{pos: pos, ours: &m}, nil
}
