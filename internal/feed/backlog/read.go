package backlog

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/knell-broker/knell/notify"
)

// ErrNewHistory is what Read returns when a history is delivered to its end, and
// the next has taken its place.
var ErrNewHistory = errors.New("the feed has begun a new history")

// Read waits for the event with the seq from, and returns it and up to limit-1
// after it, until the next Read. If it is gone, Read returns a gap instead. If it
// is past the end of the history, Read waits for the history to be delivered, moves
// on to the next, and returns ErrNewHistory.
func (r *Reader) Read(ctx context.Context, from uint64, limit int) ([]notify.Entry, error) {
	b := r.backlog
	s, base, end, err := r.await(ctx, from)
	if err != nil {
		return nil, err
	}
	if base+from > end {
		return nil, cmp.Or(r.leaveAfter(end), ErrNewHistory)
	}
	if err := b.Sync(s.to); err != nil {
		return nil, err
	}
	gone := min(s.first-1, end)
	if gone >= base+from {
		b.mu.Lock()
		defer b.mu.Unlock()
		r.countDropped(base+from, gone) // those that were never kept, because the feed was off
		gap := notify.Event{Name: notify.Gap, From: from, To: gone - base}
		return []notify.Entry{{Seq: gap.To, Time: s.time, Event: gap}}, nil
	}
	if err := r.cursor.fill(&s, b.archive); err != nil {
		return nil, err
	}
	return r.cursor.decode(&s, base, base+from, int(min(uint64(limit), end-base-from+1)))
}

// await returns a copy of the first span that reaches a seq, and the bounds of the
// history. Add only appends, so the copy's bytes can be read without the lock.
func (r *Reader) await(ctx context.Context, seq uint64) (s span, base, end uint64, err error) {
	b := r.backlog
	for {
		b.mu.Lock()
		base, end = r.position.Base, r.end()
		over := len(r.position.Later) > 0 && r.position.Delivered == end
		// A seq that is far ahead of every event only waits. The bridge asks for one while
		// NATS is down, and must not leave a history before it has checked the stream.
		ready, closed := base+seq <= end || over && base+seq <= b.last+1, b.closed || !r.open
		if spans := b.spansAfter(max(base+seq, 1) - 1); len(spans) > 0 {
			s = spans[0]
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
		case <-r.signal:
		case <-ctx.Done():
			return s, base, end, ctx.Err()
		}
	}
}
