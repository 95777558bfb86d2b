package backlog

import (
	"bytes"
	"fmt"
	"io"
)

// State is what a backlog must remember besides its events.
type State struct {
	History   string
	Base      uint64 // the number before the history's first
	Delivered uint64 // a number
	Anchor    []byte
}

// Resume puts a restored backlog to work. last is the number of the newest
// event there has been. If state is nil, or is ahead of the events, as when the
// journal comes from a backup, a new history begins and Resume reports that.
func (b *Backlog) Resume(archive Archive, state *State, last uint64) (fresh bool, err error) {
	b.mu.Lock()
	b.store, b.archive, b.last = archive, archive, last
	if n := len(b.spans); n > 0 {
		b.spans[n-1].closed = true
	}
	next := State{History: b.state.History, Base: b.first() - 1, Delivered: b.first() - 1}
	b.mu.Unlock()
	switch {
	case state == nil:
	case state.Delivered > last:
		next.Base, next.Delivered = last, last
	default:
		b.mu.Lock()
		defer b.mu.Unlock()
		b.state, b.saved = *state, state.Delivered // it is stored already, so a full disk is no bar
		b.enforce()
		return false, nil
	}
	return true, b.change(func(s *State) { *s = next })
}

// Reset makes the backlog an empty one that ends at the number last. No one may
// be in Read.
func (b *Backlog) Reset(store Store, state State, last uint64) {
	b.mu.Lock()
	b.store, b.spans, b.reader, b.last = store, nil, reader{}, last
	b.mu.Unlock()
	b.Follow(state)
}

// Follow takes over a state that another server has stored.
func (b *Backlog) Follow(state State) {
	b.saveMu.Lock()
	defer b.saveMu.Unlock()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.state, b.saved = state, state.Delivered
	b.setDelivered(state.Delivered)
}

// State returns the present state, which may be ahead of the stored one.
func (b *Backlog) State() State {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.state
}

// Passed reports whether every event up to a number is delivered or dropped.
func (b *Backlog) Passed(number uint64) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return max(b.state.Delivered, b.first()-1) >= number
}

// change stores a new state, and only then acts on it.
func (b *Backlog) change(edit func(*State)) error {
	b.saveMu.Lock()
	defer b.saveMu.Unlock()
	b.mu.Lock()
	next, closed := b.state, b.closed
	b.mu.Unlock()
	if closed {
		return io.EOF
	}
	edit(&next)
	if err := b.save(next); err != nil {
		return err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	edit(&b.state)
	b.setDelivered(b.state.Delivered)
	return nil
}

func (b *Backlog) save(s State) error {
	if b.store != nil {
		if err := b.store.SaveState(s); err != nil {
			return err
		}
	}
	b.saved = s.Delivered
	return nil
}

// Checkpoint stores how far the events have been delivered, if that has moved
// or always is set. It returns the number of the oldest event that the store must keep.
func (b *Backlog) Checkpoint(always bool) (keep uint64, err error) {
	b.saveMu.Lock()
	defer b.saveMu.Unlock()
	b.mu.Lock()
	keep, state := b.first(), b.state
	b.mu.Unlock()
	if state.Delivered != b.saved || always {
		if err = b.save(state); err != nil {
			keep = min(keep, b.saved+1)
		}
	}
	return keep, err
}

// Numbering returns the current history's ID, and the number before its first.
func (b *Backlog) Numbering() (history string, base uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.state.History, b.state.Base
}

// Progress returns the oldest seq that is kept, the last that was delivered,
// and the newest.
func (b *Backlog) Progress() (first, delivered, last uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return max(b.first(), b.state.Base+1) - b.state.Base, b.state.Delivered - b.state.Base, b.last - b.state.Base
}

func (b *Backlog) first() uint64 {
	if len(b.spans) == 0 {
		return b.last + 1
	}
	return b.spans[0].first
}

// Delivered moves the mark up to which events have been delivered, either way.
func (b *Backlog) Delivered(seq uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.setDelivered(min(b.state.Base+seq, b.last))
}

func (b *Backlog) setDelivered(number uint64) {
	b.state.Delivered, b.stamped = number, min(b.stamped, number)
	b.enforce()
}

// Anchor returns what SetAnchor stored for this history.
func (b *Backlog) Anchor() []byte {
	b.mu.Lock()
	defer b.mu.Unlock()
	return bytes.Clone(b.state.Anchor)
}

// SetAnchor stores the bridge's note of where the history lies in the stream.
func (b *Backlog) SetAnchor(anchor []byte) error {
	return b.change(func(s *State) { s.Anchor = bytes.Clone(anchor) })
}

// Fork begins a new history at what is now the seq from.
func (b *Backlog) Fork(from uint64) error {
	b.mu.Lock()
	base, last, position := b.state.Base, b.last, uint64(0)
	if n := len(b.spans); n > 0 {
		position = b.spans[n-1].to
	}
	b.mu.Unlock()
	if from < 1 || base+from > last+1 {
		return fmt.Errorf("a history cannot begin at %d when the last event is %d", from, last-base)
	}
	if err := b.sync(position); err != nil { // or the state could outlive the events before it
		return err
	}
	next := State{History: newHistory(), Base: base + from - 1, Delivered: base + from - 1}
	return b.change(func(s *State) { *s = next })
}

func (b *Backlog) sync(position uint64) error {
	if b.store == nil {
		return nil
	}
	return b.store.Sync(position)
}
