// Package backlog numbers the feed's events and keeps them until they have
// been delivered, and for some minutes after that.
//
// An event has a number that counts from the data set's first event. Its seq
// counts from the start of the current history, and is the number less a base.
// The methods for the bridge speak of seqs, and all else of numbers.
//
// With an [Archive] only the newest events stay in memory, so an outage costs disk.
//
// A Backlog is safe for concurrent use, with one goroutine in Read.
package backlog

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/knell-broker/knell/internal/storage/record"
)

const (
	// A NATS server syncs every two minutes, and may lose what it acknowledged
	// since. Delivered events stay longer than that, to be sent again.
	retention = 3 * time.Minute

	// Events are dropped and aged a span at a time.
	spanBytes = 64 << 10
	spanTime  = 1000 // milliseconds

	// A bridge that keeps up finds its events in the spans that are cached.
	cachedSpans = 64
)

// Store is where the events also are.
type Store interface {
	// Sync returns once the commits up to a position are safe.
	Sync(position uint64) error
	// SaveState returns once the state is safe.
	SaveState(State) error
}

// Archive is a store that can give events back.
type Archive interface {
	Store
	// Events returns the events of the commits from one position to another.
	Events(from, to uint64) ([]byte, error)
}

// span is some consecutive events.
type span struct {
	first, last uint64 // numbers
	from, to    uint64 // positions
	start, end  int64  // its place among all the bytes ever added
	time        int64  // of the first event
	events      []byte // nil if they are only in the store
	closed      bool   // no more may join it
	deliveredAt time.Time
}

// Backlog is the events that may still have to be delivered.
type Backlog struct {
	limit   int64
	drop    bool          // at the limit, drop the oldest rather than be full
	full    atomic.Bool   // read for every write command, so not under mu
	signal  chan struct{} // there is news for Read
	reader  reader
	store   Store   // nil in memory
	archive Archive // nil unless the store is one

	saveMu sync.Mutex // taken before mu, so that states are stored in order
	saved  uint64     // the Delivered in the store

	mu           sync.Mutex // guards the rest
	state        State
	spans        []span
	last         uint64
	lastTime     int64
	bytes        int64  // ever added
	stamped      uint64 // spans up to this number have their deliveredAt
	dropped      uint64 // events that left before they were delivered
	counted      uint64 // the number of the last of those
	countedAhead uint64 // of those, how many Lose counted before Read came to them
	closed       bool
}

// New returns an empty backlog with a new history. When more than limit bytes
// are undelivered it drops the oldest, or if drop is false, reports Full.
func New(limit int64, drop bool) *Backlog {
	return &Backlog{limit: limit, drop: drop, signal: make(chan struct{}, 1), state: State{History: newHistory()}}
}

// Add keeps a copy of a commit.
func (b *Backlog) Add(commit *record.Commit) {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := b.extend(commit)
	s.events = append(s.events, commit.Events...)
	if old := len(b.spans) - 1 - cachedSpans; b.archive != nil && old >= 0 {
		b.spans[old].events = nil
	}
	b.enforce()
	b.wake()
}

// Restore notes a commit that is in the store. It comes before Resume.
func (b *Backlog) Restore(commit *record.Commit) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.extend(commit)
}

func (b *Backlog) extend(commit *record.Commit) *span {
	if n := len(b.spans); n == 0 || !b.spans[n-1].takes(commit, min(spanBytes, b.limit/16)) {
		b.spans = append(b.spans, span{first: commit.LastEvent - uint64(commit.Count) + 1, from: commit.Position, start: b.bytes, time: commit.Time()})
	}
	b.last, b.lastTime = commit.LastEvent, commit.Time()
	b.bytes += int64(len(commit.Events))
	s := &b.spans[len(b.spans)-1]
	s.last, s.to, s.end = b.last, commit.Position, b.bytes
	return s
}

func (s *span) takes(commit *record.Commit, size int64) bool {
	return !s.closed && s.last+uint64(commit.Count) == commit.LastEvent && s.end-s.start < size && commit.Time()-s.time < spanTime
}

func (b *Backlog) wake() {
	select {
	case b.signal <- struct{}{}:
	default:
	}
}

// enforce applies the limit. Delivered events give way first. The newest span
// is never dropped, so a commit larger than the limit gets its chance.
func (b *Backlog) enforce() {
	for len(b.spans) > 0 && b.bytes-b.spans[0].start > b.limit {
		if s := &b.spans[0]; s.last > b.state.Delivered {
			if !b.drop || len(b.spans) == 1 || b.undelivered() <= b.limit {
				break
			}
			b.countDropped(s.first, s.last)
		}
		b.removeOldest()
	}
	b.full.Store(!b.drop && len(b.spans) > 0 && b.bytes-b.spans[0].start > b.limit && b.undelivered() > b.limit)
}

// countDropped counts those of some events that are undelivered, each once.
func (b *Backlog) countDropped(first, last uint64) {
	if before := max(first-1, b.state.Delivered, b.counted); last > before {
		known := min(last-before, b.countedAhead)
		b.dropped, b.countedAhead, b.counted = b.dropped+last-before-known, b.countedAhead-known, last
	}
}

func (b *Backlog) removeOldest() {
	b.spans[0] = span{}
	b.spans = b.spans[1:]
}

// find returns the index of the first span that reaches number.
func (b *Backlog) find(number uint64) int {
	i, _ := slices.BinarySearchFunc(b.spans, number, func(s span, n uint64) int { return cmp.Compare(s.last, n) })
	return i
}

// undelivered estimates within one span, taking its events to be equally long.
func (b *Backlog) undelivered() int64 {
	i := b.find(b.state.Delivered + 1)
	if i == len(b.spans) {
		return 0
	}
	s := &b.spans[i]
	done := max(b.state.Delivered+1, s.first) - s.first
	return b.bytes - s.start - (s.end-s.start)*int64(done)/int64(s.last-s.first+1)
}

// Full reports whether writes must be refused.
func (b *Backlog) Full() bool { return b.full.Load() }

// Trim forgets the events that were delivered long enough ago. It must be
// called every second or so.
func (b *Backlog) Trim(now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for i := b.find(b.stamped + 1); i < len(b.spans) && b.spans[i].last <= b.state.Delivered; i++ {
		b.spans[i].deliveredAt, b.spans[i].closed, b.stamped = now, true, b.spans[i].last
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

// FirstUndelivered returns the seq of the oldest undelivered event and its history,
// or 0 if there is none.
func (b *Backlog) FirstUndelivered() (history string, seq uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.state.Delivered == b.last {
		return "", 0
	}
	return b.state.History, b.state.Delivered + 1 - b.state.Base
}

// Status is the state of a backlog, for operators.
type Status struct {
	History         string // to which new events belong
	Last, Delivered uint64 // seqs in that history
	Events          uint64 // undelivered and not dropped
	Bytes           int64  // of those
	Oldest          int64  // about when the first of those happened, or 0
	Dropped         uint64 // since the start
}

// Status returns the present state.
func (b *Backlog) Status() Status {
	b.mu.Lock()
	defer b.mu.Unlock()
	h := b.state.newest()
	s := Status{History: h.History, Last: b.last - h.Base, Delivered: max(b.state.Delivered, h.Base) - h.Base, Bytes: b.undelivered(), Dropped: b.dropped}
	if i := b.find(b.state.Delivered + 1); i < len(b.spans) {
		s.Events, s.Oldest = b.last-max(b.state.Delivered, b.spans[i].first-1), b.spans[i].time
	}
	return s
}

// Close makes Read, SetAnchor and Fork return io.EOF.
func (b *Backlog) Close() {
	b.saveMu.Lock()
	defer b.saveMu.Unlock()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.closed = true
	b.wake()
}
