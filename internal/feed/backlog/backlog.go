package backlog

import (
	"sync"
	"sync/atomic"

	"github.com/knell-broker/knell/internal/storage/record"
)

// A reader that keeps up finds its events in the spans that are cached.
const cachedSpans = 64

// Backlog is the events that may still have to be delivered.
type Backlog struct {
	limit   int64
	drop    bool        // at the limit, drop the oldest rather than be full
	full    atomic.Bool // read for every write command, so not under mu
	store   Store       // nil in memory
	archive Archive     // nil unless the store is one

	// The bridge's reader is here even when it has been removed from readers, since
	// its position also records which history is the newest.
	bridge *Reader

	saveMu sync.Mutex // taken before mu, so that states are stored in order
	saved  State      // what the store has

	mu       sync.Mutex // guards the rest
	readers  []*Reader  // open or not
	spans    []span
	last     uint64
	lastTime int64
	bytes    int64  // ever added
	stamped  uint64 // spans up to this number have their deliveredAt
	closed   bool

	// These follow from the readers' positions, and save Add from looking at each.
	delivered       uint64 // by every reader
	deliveredByOpen uint64 // by every reader that can make the backlog full
}

// New returns an empty backlog with a new history. When more than limit bytes
// are undelivered it drops the oldest, or if drop is false, reports Full.
func New(limit int64, drop bool) *Backlog {
	b := &Backlog{limit: limit, drop: drop}
	b.bridge = b.newReader(BridgeName)
	b.adopt(StateAfter(0))
	return b
}

// Add keeps a copy of a commit.
func (b *Backlog) Add(commit *record.Commit) {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := b.extend(commit)
	s.events = append(s.events, commit.Events...)
	old := len(b.spans) - 1 - cachedSpans
	if b.archive != nil && old >= 0 {
		b.spans[old].events = nil
	}
	if b.overLimit() {
		b.enforce(b.deliveredByOpen)
	}
	b.wakeAll()
}

// Restore notes a commit that is in the store. It comes before Resume.
func (b *Backlog) Restore(commit *record.Commit) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.extend(commit)
}

// Undelivered returns commits that hold every event that some reader has not
// delivered, and perhaps a few before them. They must not be changed. The store
// must not be an [Archive].
func (b *Backlog) Undelivered() []record.Commit {
	b.mu.Lock()
	defer b.mu.Unlock()
	var commits []record.Commit
	for _, s := range b.spansAfter(b.delivered) {
		commits = append(commits, record.Commit{LastEvent: s.last, Count: int(s.last - s.first + 1), Events: s.events})
	}
	return commits
}

// Close makes every reader's Read, SetAnchor, Settle and Fork return io.EOF.
func (b *Backlog) Close() {
	b.saveMu.Lock()
	defer b.saveMu.Unlock()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.closed = true
	b.wakeAll()
}

func (b *Backlog) wakeAll() {
	for _, r := range b.readers {
		r.wake()
	}
}
