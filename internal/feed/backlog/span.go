package backlog

import (
	"sort"
	"time"

	"github.com/knell-broker/knell/internal/storage/record"
)

const (
	spanBytes = 64 << 10
	spanTime  = 1000 // milliseconds
)

// span is some consecutive events. Events are loaded, aged and dropped a span at
// a time. The methods of Backlog in this file need its lock.
type span struct {
	first, last uint64 // numbers
	from, to    uint64 // the positions of its commits in the store
	start, end  int64  // its place among all the bytes ever added
	time        int64  // of the first event
	events      []byte // nil if they are only in the store
	closed      bool   // no more may join it
	deliveredAt time.Time
}

func (s *span) takes(commit *record.Commit, size int64) bool {
	return !s.closed && s.last+uint64(commit.Count) == commit.LastEvent && s.end-s.start < size && commit.Time()-s.time < spanTime
}

// extend counts a commit into the newest span or a new one, and returns that span.
func (b *Backlog) extend(commit *record.Commit) *span {
	n := len(b.spans)
	if n == 0 || !b.spans[n-1].takes(commit, min(spanBytes, b.limit/16)) {
		b.spans = append(b.spans, span{first: commit.LastEvent - uint64(commit.Count) + 1, from: commit.Position, start: b.bytes, time: commit.Time()})
	}
	b.last, b.lastTime = commit.LastEvent, commit.Time()
	b.bytes += int64(len(commit.Events))
	s := &b.spans[len(b.spans)-1]
	s.last, s.to, s.end = b.last, commit.Position, b.bytes
	return s
}

func (b *Backlog) removeOldest() {
	b.spans[0] = span{}
	b.spans = b.spans[1:]
}

// first returns the number of the oldest event that is kept, or else of the next.
func (b *Backlog) first() uint64 {
	if len(b.spans) == 0 {
		return b.last + 1
	}
	return b.spans[0].first
}

// spansAfter returns the spans that have events after a number.
func (b *Backlog) spansAfter(number uint64) []span {
	return b.spans[sort.Search(len(b.spans), func(i int) bool { return b.spans[i].last > number }):]
}

// bytesAfter returns the size of the events that are kept after a number. It
// estimates within one span, taking its events to be equally long.
func (b *Backlog) bytesAfter(number uint64) int64 {
	spans := b.spansAfter(number)
	if len(spans) == 0 {
		return 0
	}
	s := &spans[0]
	done := max(number+1, s.first) - s.first
	return b.bytes - s.start - (s.end-s.start)*int64(done)/int64(s.last-s.first+1)
}
