package replicaset

import (
	"errors"
	"math"
	"slices"
	"sync"

	"github.com/knell-broker/knell/internal/storage/record"
)

// ErrDeposed means that the server is no longer the primary, and does not know
// whether the log has taken something.
var ErrDeposed = errors.New("this server has lost its lease")

// groupSize is the size at which a group of commits, which share one append,
// takes no more. It also bounds how long a follower holds its lock to apply one
// group.
const groupSize = 256 << 10

// busySize is more than light traffic, or the expiry cycle, queues during one append.
const busySize = 2 << 10

// entry is a message that is waiting to be appended.
type entry struct {
	ticket uint64
	kind   kind
	body   []byte
	open   bool   // more records may join it
	stored func() // if not nil, Run calls it once the log has the entry
	covers Place  // for a snapshot's announcement, the snapshot's place
}

// queue holds the entries that the log has yet to acknowledge. Each has a
// ticket, a number by which a caller waits for it. Tickets go on counting from
// one term to the next, so that a late waiter still learns the right outcome.
type queue struct {
	news chan struct{} // there is something to take

	mu      sync.Mutex // guards the rest
	moved   sync.Cond  // settled or lost has changed
	entries []*entry
	issued  uint64 // tickets
	settled uint64
	changes uint64      // the last ticket for any
	lost    [][2]uint64 // first and last; the newest runs on for ever until a term begins
	closed  bool
	busy    int // the bytes that were under way at the last acknowledgement
}

func (q *queue) init() { q.news, q.moved.L = make(chan struct{}, 1), &q.mu }

// open begins a term.
func (q *queue) open() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed {
		q.lost[len(q.lost)-1][1] = q.issued
	}
	q.closed, q.settled, q.changes = false, q.issued, 0
}

// close fails all that waits, and all that is added until the next term.
func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed, q.entries, q.lost = true, nil, append(q.lost, [2]uint64{q.settled + 1, math.MaxUint64})
	q.moved.Broadcast()
}

// lostChanges reports whether the term that has closed left any unacknowledged.
func (q *queue) lostChanges() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.changes > q.settled
}

func (q *queue) add(e *entry) (ticket uint64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.push(e)
}

func (q *queue) push(e *entry) (ticket uint64) {
	q.issued++
	e.ticket = q.issued
	if !q.closed {
		q.entries = append(q.entries, e)
	}
	q.rouse()
	return e.ticket
}

func (q *queue) rouse() {
	select {
	case q.news <- struct{}{}:
	default:
	}
}

// addRecord lets commits that arrive during one append share the next.
func (q *queue) addRecord(r *record.Commit) (ticket uint64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if n := len(q.entries); n > 0 && q.entries[n-1].open && len(q.entries[n-1].body) < groupSize {
		e := q.entries[n-1]
		e.body = appendRecord(e.body, r)
		if len(e.body) >= q.busy {
			q.rouse()
		}
	} else {
		q.changes = q.push(&entry{kind: kindChanges, body: appendRecord(make([]byte, 0, q.busy), r), open: true})
	}
	return q.changes
}

// take returns nil if nothing waits, or if it is patient and more should come.
//
// Clients that wait for their replies fall into two groups that take turns, and
// each write then costs two appends. A moment's patience merges the groups.
func (q *queue) take(patient bool) *entry {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.entries) == 0 || patient && len(q.entries) == 1 && q.entries[0].open && len(q.entries[0].body) < q.busy {
		return nil
	}
	e := q.entries[0]
	q.entries[0], q.entries = nil, q.entries[1:]
	return e
}

// settle acknowledges an entry. It reports whether the load is high enough that
// the next append should wait a moment for more commits.
func (q *queue) settle(e *entry) (busy bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.settled, q.busy = e.ticket, len(e.body)
	if len(q.entries) > 0 {
		q.busy += len(q.entries[0].body)
	}
	q.busy = min(q.busy, groupSize)
	q.moved.Broadcast()
	return q.busy >= busySize
}

func (q *queue) wait(ticket uint64) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	for ; ; q.moved.Wait() {
		for _, span := range slices.Backward(q.lost) {
			if ticket > span[1] {
				break
			} else if ticket >= span[0] {
				return ErrDeposed
			}
		}
		if ticket <= q.settled {
			return nil
		}
	}
}
