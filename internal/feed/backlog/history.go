package backlog

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A history is a run of events that share an ID, which makes their seqs unique.
// When a data set may have been restored from a backup, its next seqs may have
// been used already, and so its new events need a new history. The events in the
// backup keep their ids, by which a consumer knows any that it has seen. So the old
// history is delivered to its end first, while the new one waits.

// Sequel is a history that waits for the ones before it to be delivered.
type Sequel struct {
	History string `json:"history"`
	Base    uint64 `json:"base"` // the number before its first
}

// ErrNewHistory is what Read returns when a history is delivered to its end, and
// the next has taken its place.
var ErrNewHistory = errors.New("the feed has begun a new history")

func newHistory() string { return strings.ToLower(rand.Text()[:12]) }

// StateAfter returns the state of a new history that begins after a number.
func StateAfter(number uint64) State {
	return State{History: newHistory(), Base: number, Delivered: number}
}

// beginAfter makes the events after a number a new history.
func (s *State) beginAfter(number uint64, history string) {
	s.Later = slices.DeleteFunc(slices.Clone(s.Later), func(later Sequel) bool { return later.Base >= number })
	s.Later = append(s.Later, Sequel{history, number})
}

// newest returns the history to which new events belong.
func (s *State) newest() Sequel {
	if n := len(s.Later); n > 0 {
		return s.Later[n-1]
	}
	return Sequel{s.History, s.Base}
}

// inherited returns the number of the last event that may have been sent.
func (s *State) inherited() uint64 { return max(s.Unsent, s.Delivered+1) - 1 }

// end returns the last number of the history that is being delivered.
func (b *Backlog) end() uint64 {
	if len(b.state.Later) > 0 {
		return b.state.Later[0].Base
	}
	return b.last
}

// History returns the ID of the history that is being delivered.
func (b *Backlog) History() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.state.History
}

// Numbering returns the ID of the history to which new events belong, and the
// number before its first.
func (b *Backlog) Numbering() (history string, base uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	newest := b.state.newest()
	return newest.History, newest.Base
}

// Renumber gives the events from now on a new history. The caller must keep new
// events out meanwhile, and then store the state with Checkpoint.
func (b *Backlog) Renumber() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.state.beginAfter(b.last, newHistory())
}

// Inherited returns the last seq that came from storage, until Settle is called.
// No later one has been sent by this copy of the data set.
func (b *Backlog) Inherited() (last uint64, ok bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return min(b.state.inherited(), b.end()) - b.state.Base, b.state.Unsent != 0
}

// Settle records that a bridge is about to send. Unless the bridge is sure that no
// other copy of the data set has gone further, the history ends with the events
// that came from storage.
func (b *Backlog) Settle(sure bool) error {
	history := newHistory()
	return b.change(func(s *State) {
		inherited := s.inherited()
		if !sure && (len(s.Later) == 0 || s.Later[0].Base > inherited) {
			s.Later = slices.Insert(slices.Clone(s.Later), 0, Sequel{history, inherited})
		}
		s.Unsent = 0
	})
}

// Fork begins a new history at what is now the seq from. If one waits to begin
// there, it is that one.
func (b *Backlog) Fork(from uint64) error {
	b.mu.Lock()
	base, end, position := b.state.Base, b.end(), uint64(0)
	if n := len(b.spans); n > 0 {
		position = b.spans[n-1].to
	}
	b.mu.Unlock()
	if from < 1 || base+from > end+1 {
		return fmt.Errorf("a history cannot begin at %d when the last event is %d", from, end-base)
	}
	if err := b.Sync(position); err != nil { // or the state could outlive the events before it
		return err
	}
	fresh := Sequel{newHistory(), base + from - 1}
	return b.change(func(s *State) {
		next, later := fresh, s.Later
		if len(later) > 0 && later[0].Base == next.Base {
			next, later = later[0], later[1:]
		}
		*s = State{History: next.History, Base: next.Base, Delivered: next.Base, Later: later}
	})
}
