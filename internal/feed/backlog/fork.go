package backlog

import (
	"fmt"
	"slices"
)

// A reader may learn from its destination that another copy of the data set has
// given the same ids to other events. Those ids are then spoiled for every reader,
// so the history is split for all of them, and each event keeps one id throughout:
//
//   - A reader that has not come to the split delivers the old history up to it.
//   - A reader that has passed it goes back, and delivers the events after it again
//     under their new ids, since a consumer may have taken the old ones for repeats.
//   - A reader that has already finished that history stays where it is.

// split ends a history where the next one begins.
func (s *State) split(history string, next Sequel) {
	for _, p := range s.positions() {
		at := 1 + slices.IndexFunc(p.Later, func(h Sequel) bool { return h.History == history })
		if at > 0 || p.History == history {
			p.Later = slices.Insert(slices.Clone(p.Later), at, next)
			p.Delivered = min(p.Delivered, next.Base)
		}
	}
}

// Fork begins a new history at what is now the seq from, and moves the reader to
// its start. If one waits to begin there, it is that one.
func (r *Reader) Fork(from uint64) error {
	r.backlog.mu.Lock()
	base, end := r.position.Base, r.end()
	r.backlog.mu.Unlock()
	if from < 1 || base+from > end+1 {
		return fmt.Errorf("a history cannot begin at %d when the last event is %d", from, end-base)
	}
	return r.leaveAfter(base + from - 1)
}

// leaveAfter moves the reader into a history that begins after a number, or
// sooner if another reader has split this one meanwhile.
func (r *Reader) leaveAfter(number uint64) error {
	b := r.backlog
	var newest uint64
	b.mu.Lock()
	if len(b.spans) > 0 {
		newest = b.spans[len(b.spans)-1].to
	}
	b.mu.Unlock()
	if err := b.Sync(newest); err != nil { // or the state could outlive the events before it
		return err
	}
	next := Sequel{newHistory(), number}
	return r.change(func(s *State, own *Position) {
		if !own.endsBy(number) {
			s.split(own.History, next)
		}
		own.advance()
	})
}

// inherited returns the number of the last event that may have been sent.
func (p *Position) inherited() uint64 { return max(p.Unsent, p.Delivered+1) - 1 }

// Inherited returns the last seq that came from storage, until Settle is called.
// In this copy of the data set, the reader has sent no later one.
func (r *Reader) Inherited() (last uint64, ok bool) {
	r.backlog.mu.Lock()
	defer r.backlog.mu.Unlock()
	return min(r.position.inherited(), r.end()) - r.position.Base, r.position.Unsent != 0
}

// Settle records that the reader is about to send. Unless it is sure that no
// other copy of the data set has gone further, the history ends with the events
// that came from storage.
func (r *Reader) Settle(sure bool) error {
	history := newHistory()
	return r.change(func(s *State, own *Position) {
		last := own.inherited()
		if !sure && !own.endsBy(last) {
			s.split(own.History, Sequel{history, last})
		}
		own.Unsent = 0
	})
}
