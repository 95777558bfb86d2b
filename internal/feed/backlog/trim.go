package backlog

import (
	"math"
	"slices"
	"time"
)

// A NATS server syncs every two minutes, and may lose what it acknowledged
// since. Delivered events stay longer than that, to be sent again.
const retention = 3 * time.Minute

// Full reports whether writes must be refused.
func (b *Backlog) Full() bool { return b.full.Load() }

// Trim forgets the events that every reader delivered long enough ago. It must be
// called every second or so.
func (b *Backlog) Trim(now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	spans := b.spansAfter(b.stamped)
	for i := 0; i < len(spans) && spans[i].last <= b.delivered; i++ {
		spans[i].deliveredAt, spans[i].closed, b.stamped = now, true, spans[i].last
	}
	for len(b.spans) > 0 && b.spans[0].last <= b.stamped && now.Sub(b.spans[0].deliveredAt) > retention {
		b.removeOldest()
	}
}

// Retain stands in for Trim while NATS is out of reach. It may be about to come
// back without its latest events, so the time for which they are kept starts over.
func (b *Backlog) Retain() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.stamped = 0
}

// Lose gives up the events of the commits from one position to another, which the
// store can no longer give back, and a few around them. Read returns a gap in
// their place. Each reader counts those that it had not delivered as dropped, and
// Lose returns the slowest one's count.
func (b *Backlog) Lose(from, to uint64) (undelivered uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	lost := func(s span) bool { return s.from <= to && s.to >= from }
	for _, r := range b.readers {
		var count uint64
		for _, s := range b.spansAfter(r.position.Delivered) {
			if lost(s) {
				count += s.last - max(r.position.Delivered, s.first-1)
			}
		}
		r.dropped.addAhead(count)
		undelivered = max(undelivered, count)
	}
	b.spans = slices.DeleteFunc(b.spans, lost)
	b.enforce(b.delivered)
	return undelivered
}

// readersMoved follows every change to the readers or their positions. It needs the lock.
func (b *Backlog) readersMoved() {
	b.delivered, b.deliveredByOpen = math.MaxUint64, math.MaxUint64
	for _, r := range b.readers {
		b.delivered = min(b.delivered, r.position.Delivered)
		// With no other reader, a server that runs without its bridge gives up nothing.
		if r.open || r == b.bridge && len(b.readers) == 1 {
			b.deliveredByOpen = min(b.deliveredByOpen, r.position.Delivered)
		}
	}
	b.stamped = min(b.stamped, b.delivered)
	b.enforce(b.delivered)
}

// enforce applies the limit. Delivered events give way first. Unless the backlog
// drops, events after the number expendable never do. Only Add passes over the readers
// that are not open, so a restart alone costs nothing to one that is opened late.
//
// The newest span is never dropped, so a commit larger than the limit gets its
// chance. It needs the lock.
func (b *Backlog) enforce(expendable uint64) {
	for b.overLimit() {
		s := &b.spans[0]
		if s.last > b.delivered {
			if !b.drop && s.last > expendable || len(b.spans) == 1 || b.bytesAfter(b.delivered) <= b.limit {
				break
			}
			for _, r := range b.readers {
				r.countDropped(s.first, s.last)
			}
		}
		b.removeOldest()
	}
	b.full.Store(!b.drop && b.overLimit() && b.bytesAfter(b.deliveredByOpen) > b.limit)
}

func (b *Backlog) overLimit() bool { return len(b.spans) > 0 && b.bytes-b.spans[0].start > b.limit }

// dropCount counts the events that left before a reader delivered them.
type dropCount struct {
	total uint64
	last  uint64 // the number of the last that was counted in order
	ahead uint64 // how many Lose counted before the reader came to them
}

func (d *dropCount) addAhead(count uint64) {
	d.total += count
	d.ahead += count
}

// countDropped counts those of some events that the reader has not delivered, each
// once. It needs the lock.
func (r *Reader) countDropped(first, last uint64) {
	d := &r.dropped
	before := max(first-1, r.position.Delivered, d.last)
	if last > before {
		known := min(last-before, d.ahead)
		d.total, d.ahead, d.last = d.total+last-before-known, d.ahead-known, last
	}
}
