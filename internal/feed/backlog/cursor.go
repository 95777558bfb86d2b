package backlog

import (
	"fmt"

	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/notify"
)

// cursor is where a reader's last Read stopped, which is mostly where the next begins.
type cursor struct {
	decoder record.Decoder
	entries []notify.Entry
	span    uint64 // the first number of its span
	next    uint64
	offset  int    // of next in the span
	loaded  []byte // the span's events, if they came from the store
}

// fill gives a copy of a span its events, if they are only in the archive.
func (c *cursor) fill(s *span, archive Archive) error {
	if s.events != nil {
		c.loaded = nil
		return nil
	}
	if c.span != s.first || c.loaded == nil {
		c.loaded = nil
		events, err := archive.Events(s.from, s.to)
		if err != nil {
			return err
		}
		if int64(len(events)) != s.end-s.start {
			return fmt.Errorf("the journal no longer has all of records %d to %d", s.from, s.to)
		}
		c.loaded = events
	}
	s.events = c.loaded
	return nil
}

// decode returns up to limit of a span's events, from the number from on.
func (c *cursor) decode(s *span, base, from uint64, limit int) ([]notify.Entry, error) {
	if c.span != s.first || c.next > from {
		c.span, c.next, c.offset = s.first, s.first, 0
	}
	c.decoder.Rest, c.entries = s.events[c.offset:], c.entries[:0]
	for ; c.next <= s.last && len(c.entries) < limit; c.next++ {
		var e notify.Entry
		if err := c.decoder.Event(&e); err != nil {
			c.span = 0
			return nil, err
		}
		if c.next >= from {
			e.Seq = c.next - base
			c.entries = append(c.entries, e)
		}
	}
	c.offset = len(s.events) - len(c.decoder.Rest)
	return c.entries, nil
}
