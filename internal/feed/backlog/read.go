package backlog

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/notify"
)

// reader is where the last Read stopped, which is mostly where the next begins.
type reader struct {
	decoder record.Decoder
	entries []notify.Entry
	span    uint64 // the first number of its span
	next    uint64
	offset  int    // of next in the span
	loaded  []byte // the span's events, if they came from the store
}

// Read waits for the event with the seq from, and returns it and up to limit-1
// after it, until the next Read. If it is gone, Read returns a gap instead. If it
// would be the first of the next history, Read waits for the others to be
// delivered, moves on to that history, and returns ErrNewHistory.
func (b *Backlog) Read(ctx context.Context, from uint64, limit int) ([]notify.Entry, error) {
	s, base, end, err := b.await(ctx, from)
	if err != nil {
		return nil, err
	}
	if base+from > end {
		return nil, cmp.Or(b.Fork(from), ErrNewHistory)
	}
	if err := b.Sync(s.to); err != nil {
		return nil, err
	}
	if gone := min(s.first-1, end); gone >= base+from {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.countDropped(base+from, gone) // those that were never kept, because the feed was off
		gap := notify.Event{Name: notify.Gap, From: from, To: gone - base}
		return []notify.Entry{{Seq: gap.To, Time: s.time, Event: gap}}, nil
	}
	limit = int(min(uint64(limit), end-base-from+1))
	if r := &b.reader; s.events == nil {
		if r.span != s.first || r.loaded == nil {
			if r.loaded, err = b.load(&s); err != nil {
				return nil, err
			}
		}
		s.events = r.loaded
	} else {
		r.loaded = nil
	}
	return b.reader.decode(&s, base, base+from, limit)
}

func (b *Backlog) load(s *span) ([]byte, error) {
	events, err := b.archive.Events(s.from, s.to)
	if err == nil && int64(len(events)) != s.end-s.start {
		return nil, fmt.Errorf("the journal no longer has all of records %d to %d", s.from, s.to)
	}
	return events, err
}

// await returns a copy of the first span that reaches a seq, and the bounds of the
// history. Add only appends, so the copy's bytes can be read without the lock.
func (b *Backlog) await(ctx context.Context, seq uint64) (s span, base, end uint64, err error) {
	for {
		b.mu.Lock()
		base, end = b.state.Base, b.end()
		over := len(b.state.Later) > 0 && b.state.Delivered == end
		ready, closed := base+seq <= end || over && base+seq == end+1, b.closed
		if i := b.find(base + seq); i < len(b.spans) {
			s = b.spans[i]
		} else {
			s = span{first: b.last + 1, time: b.lastTime}
		}
		b.mu.Unlock()
		switch {
		case closed:
			return s, base, end, io.EOF
		case ready:
			return s, base, end, nil
		}
		select {
		case <-b.signal:
		case <-ctx.Done():
			return s, base, end, ctx.Err()
		}
	}
}

func (r *reader) decode(s *span, base, from uint64, limit int) ([]notify.Entry, error) {
	if r.span != s.first || r.next > from {
		r.span, r.next, r.offset = s.first, s.first, 0
	}
	r.decoder.Rest, r.entries = s.events[r.offset:], r.entries[:0]
	for ; r.next <= s.last && len(r.entries) < limit; r.next++ {
		var e notify.Entry
		if err := r.decoder.Event(&e); err != nil {
			r.span = 0
			return nil, err
		}
		if r.next >= from {
			e.Seq = r.next - base
			r.entries = append(r.entries, e)
		}
	}
	r.offset = len(s.events) - len(r.decoder.Rest)
	return r.entries, nil
}
