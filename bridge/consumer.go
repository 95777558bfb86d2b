package bridge

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// consumer is a durable consumer, as the server described it at one moment.
type consumer struct {
	jetstream.ConsumerInfo

	lag float64 // how much of the stream's tightest limit it is behind by; set by measure
}

// durables returns all the stream's durable consumers, or fails. The client's own
// list leaves out those that do not answer, whose events would then be purged.
func (s *stream) durables(ctx context.Context) ([]*consumer, error) {
	var all []*consumer
	for total := -1; len(all) != total; {
		var page struct {
			Total     int
			Consumers []*consumer
			Missing   []string
		}
		switch err := s.request(ctx, "CONSUMER.LIST", fmt.Appendf(nil, `{"offset":%d}`, len(all)), &page); {
		case err != nil:
			return nil, fmt.Errorf("list the consumers of stream %s: %w", s.name, err)
		case len(page.Missing) > 0:
			return nil, fmt.Errorf("consumer %q of stream %s does not answer", page.Missing[0], s.name)
		case total >= 0 && page.Total != total, len(page.Consumers) == 0 && page.Total > 0:
			return nil, fmt.Errorf("the consumers of stream %s changed while they were listed", s.name)
		}
		all, total = append(all, page.Consumers...), page.Total
	}
	return slices.DeleteFunc(all, func(c *consumer) bool { return c.Config.Durable == "" }), nil
}

func (c *consumer) filters() []string {
	switch {
	case len(c.Config.FilterSubjects) > 0:
		return c.Config.FilterSubjects
	case c.Config.FilterSubject != "":
		return []string{c.Config.FilterSubject}
	}
	return []string{">"}
}

// pending returns how many of the stream's messages the consumer has yet to
// acknowledge.
func (c *consumer) pending() uint64 { return c.NumPending + uint64(c.NumAckPending) }

// floor returns a position up to which the consumer has acknowledged every
// message that its filters select.
func (c *consumer) floor() uint64 {
	if c.NumAckPending == 0 {
		return max(c.AckFloor.Stream, c.Delivered.Stream)
	}
	return c.AckFloor.Stream
}

// oldestWanted returns the first message after a consumer's floor that its
// filters select, or nil. The floor alone says little about a consumer with a
// filter, because it stands still while other subjects go by.
func (s *stream) oldestWanted(ctx context.Context, c *consumer) (oldest *stored, _ error) {
	for _, filter := range c.filters() {
		m, err := s.find(ctx, c.floor()+1, filter)
		if err != nil {
			return nil, err
		}
		if m != nil && (oldest == nil || m.Seq < oldest.Seq) {
			oldest = m
		}
	}
	return oldest, nil
}

// measure sets how far behind a consumer is.
func (s *stream) measure(ctx context.Context, c *consumer, info *jetstream.StreamInfo) error {
	state := &info.State
	if c.pending() == 0 || state.Msgs == 0 {
		return nil
	}
	c.lag = lag(info, max(c.floor()+1, state.FirstSeq), state.FirstTime)
	if c.lag < lagRecovered {
		return nil // even at worst
	}
	oldest, err := s.oldestWanted(ctx, c)
	c.lag = fullness(info) * float64(c.pending()) / float64(state.Msgs)
	if oldest != nil { // the stream may have moved on since its info
		c.lag = max(c.lag, lag(info, oldest.Seq, oldest.Time))
	}
	return err
}

// lag returns how near a message is to being dropped: 0 if it is the newest, and
// 1 if it is at one of the stream's limits.
func lag(info *jetstream.StreamInfo, pos uint64, stored time.Time) float64 {
	state := &info.State
	if pos > state.LastSeq {
		return 0
	}
	share := fullness(info) * float64(state.LastSeq+1-pos) / float64(state.LastSeq+1-state.FirstSeq)
	if age := info.Config.MaxAge; age > 0 {
		share = max(share, float64(serverTime(info).Sub(stored))/float64(age))
	}
	return share
}

// fullness returns how much of its limit on bytes or messages a stream has used.
func fullness(info *jetstream.StreamInfo) (share float64) {
	if limit := info.Config.MaxBytes; limit > 0 {
		share = float64(info.State.Bytes) / float64(limit)
	}
	if limit := info.Config.MaxMsgs; limit > 0 {
		share = max(share, float64(info.State.Msgs)/float64(limit))
	}
	return share
}

// serverTime returns the time by the clock that dates the stream's messages, or
// by our own if the server is too old to give it.
func serverTime(info *jetstream.StreamInfo) time.Time {
	if info.TimeStamp.IsZero() {
		return time.Now()
	}
	return info.TimeStamp
}
