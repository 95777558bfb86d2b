package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/knell-broker/knell/internal/feed/wire"
)

func (s *natsSource) needsStream() bool { return s.from > 0 || !s.since.IsZero() || s.durable != "" }

func (s *natsSource) setSince(text string) (err error) {
	if age, err := time.ParseDuration(text); err == nil {
		s.since = time.Now().Add(-age.Abs())
		return nil
	}
	if s.since, err = time.Parse(time.RFC3339, text); err != nil {
		return errors.New("it must be a time such as 2026-01-05T10:00:00Z, or an age such as 10m")
	}
	return nil
}

// reached skips what the stream gives before the event asked for. The stream
// knows when it stored an event, which after an outage is not when it happened.
func (s *natsSource) reached(e *event) bool {
	if s.from > 0 && (e.History() != s.history || e.Seq < s.from) || e.Time.Before(s.since) {
		return false
	}
	s.from, s.since = 0, time.Time{}
	return true
}

func (s *natsSource) consumer(ctx context.Context, stream jetstream.Stream, w *watcher) (jetstream.Consumer, error) {
	start := jetstream.OrderedConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: stream.CachedInfo().State.LastSeq + 1,
	}
	var err error
	if s.from > 0 {
		start.OptStartSeq, err = s.locate(ctx, stream, w)
	} else if since := s.since; !since.IsZero() {
		start = jetstream.OrderedConsumerConfig{DeliverPolicy: jetstream.DeliverByStartTimePolicy, OptStartTime: &since}
	}
	switch {
	case err != nil:
		return nil, err
	case s.durable == "":
		return stream.OrderedConsumer(ctx, start)
	}

	if consumer, err := stream.Consumer(ctx, s.durable); !errors.Is(err, jetstream.ErrConsumerNotFound) {
		if err == nil && (s.from > 0 || !s.since.IsZero()) {
			w.remark("%s has watched before, so it goes on from where it stopped.", s.durable)
			s.from, s.since = 0, time.Time{}
		}
		return consumer, err
	}
	// With more in flight, what a stopped watch had fetched would come again
	// only after later events.
	return stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		Durable: s.durable, DeliverPolicy: start.DeliverPolicy, OptStartSeq: start.OptStartSeq, OptStartTime: start.OptStartTime,
		AckPolicy: jetstream.AckExplicitPolicy, MaxAckPending: 1, AckWait: 2 * time.Second,
	})
}

// locate returns a position at or before that of the event numbered s.from.
// Positions and numbers keep step, but for other publishers' messages and gaps,
// so a guess from the stream's end is nearly always right.
func (s *natsSource) locate(ctx context.Context, stream jetstream.Stream, w *watcher) (uint64, error) {
	state := stream.CachedInfo().State
	oldest := uint64(0)
	for position := state.LastSeq; position >= max(state.FirstSeq, 1); {
		var m wire.Message
		msg, err := stream.GetMsg(ctx, position)
		switch {
		case errors.Is(err, jetstream.ErrMsgNotFound), err == nil && (json.Unmarshal(msg.Data, &m) != nil || m.ID == ""):
			position--
			continue
		case err != nil:
			return 0, err
		case s.history == "":
			s.history = m.History()
		}
		if m.History() != s.history || m.Seq <= s.from {
			return position, nil
		}
		oldest = m.Seq
		if position == state.FirstSeq {
			break
		}
		position -= min(m.Seq-s.from, position-state.FirstSeq)
	}
	if s.history == "" {
		return 0, fmt.Errorf("the stream has no events, so it has no number %d", s.from)
	}
	w.remark("The oldest event that the stream still has is number %d.", oldest)
	return state.FirstSeq, nil
}
