package bridge

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/nats/natsdial"
)

// stream is a data set's stream, as one connection sees it. In this package a
// position is the stream's sequence number, and seq is always the feed's.
type stream struct {
	conn   *nats.Conn
	target natsdial.Target
	name   string

	// As they were when the stream was opened:
	config      jetstream.StreamConfig
	first, last uint64 // positions; last outlives its message
	missing     int    // positions between those two that hold no message
	maxMessage  int    // in bytes, with headers
}

// over returns the same stream on another connection.
func (s stream) over(conn *nats.Conn) *stream {
	s.conn = conn
	return &s
}

// request calls the JetStream API, and decodes the answer into reply. The first
// argument is what precedes the stream's name in the subject.
func (s *stream) request(ctx context.Context, verb string, body []byte, reply any) error {
	return s.call(ctx, verb+"."+s.name, body, reply)
}

func (s *stream) call(ctx context.Context, api string, body []byte, reply any) error {
	limited, cancel := context.WithTimeout(ctx, s.target.Timeout)
	defer cancel()
	msg, err := s.conn.RequestWithContext(limited, s.target.API(api), body)
	switch {
	case err != nil && ctx.Err() != nil:
		return context.Cause(ctx) // such as a denied permission
	case errors.Is(err, nats.ErrNoResponders) && s.target.Domain != "":
		return fmt.Errorf("nothing answers for JetStream domain %s: check nats-domain, and the leaf node's link", s.target.Domain)
	case errors.Is(err, nats.ErrNoResponders):
		return fmt.Errorf("%w; if it is beyond a leaf node, set nats-domain", jetstream.ErrJetStreamNotEnabled)
	case err != nil:
		return err
	}
	var refusal struct{ Error *jetstream.APIError }
	if err := json.Unmarshal(msg.Data, &refusal); err != nil {
		return err
	}
	if refusal.Error != nil {
		return refusal.Error
	}
	return json.Unmarshal(msg.Data, reply)
}

func (s *stream) info(ctx context.Context) (*jetstream.StreamInfo, error) {
	info := new(jetstream.StreamInfo)
	if err := s.request(ctx, "STREAM.INFO", nil, info); err != nil {
		return nil, fmt.Errorf("look up stream %s: %w", s.name, err)
	}
	if info.State.Msgs == 0 {
		info.State.FirstSeq = info.State.LastSeq + 1
	}
	return info, nil
}

// configure creates or updates the stream, as verb says.
func (s *stream) configure(ctx context.Context, verb string, config *jetstream.StreamConfig) (*jetstream.StreamInfo, error) {
	body, err := json.Marshal(config)
	if err == nil {
		err = s.request(ctx, verb, body, new(struct{}))
	}
	if err != nil {
		return nil, err
	}
	return s.info(ctx)
}

// stored is a message in the stream.
type stored struct {
	Seq  uint64 // its position
	Time time.Time
	Data []byte
}

// find returns the message at a position, or with a filter, the first that
// matches from there on. It returns nil if there is none.
//
// It asks the stream's leader. The client's own GetMsg would ask any replica if
// the stream allows it, and a replica may be behind.
func (s *stream) find(ctx context.Context, pos uint64, filter string) (*stored, error) {
	body, err := json.Marshal(struct {
		Seq    uint64 `json:"seq"`
		Filter string `json:"next_by_subj,omitempty"`
	}{pos, filter})
	var answer struct{ Message stored }
	if err == nil {
		err = s.request(ctx, "STREAM.MSG.GET", body, &answer)
	}
	switch {
	case errors.Is(err, jetstream.ErrMsgNotFound):
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("read stream %s: %w", s.name, err)
	}
	return &answer.Message, nil
}

// event returns the message if it is an event of a history, and otherwise nil.
func (m *stored) event(history string) *wire.Message {
	var e wire.Message
	if m == nil || json.Unmarshal(m.Data, &e) != nil || e.Seq == 0 || e.History() != history {
		return nil
	}
	return &e
}

// slot is what a position holds.
type slot struct {
	pos  uint64
	gone bool          // aged out, purged or deleted
	ours *wire.Message // nil unless it holds a message of the history asked for
}

// get reads a position that the stream had when it was opened.
func (s *stream) get(ctx context.Context, pos uint64, history string) (slot, error) {
	if pos < s.first || pos > s.last {
		return slot{pos: pos, gone: true}, nil
	}
	m, err := s.find(ctx, pos, "")
	if err != nil {
		return slot{}, err
	}
	return slot{pos: pos, gone: m == nil, ours: m.event(history)}, nil
}
