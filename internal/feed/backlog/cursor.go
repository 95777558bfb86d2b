package backlog

import (
	"bytes"
	"cmp"
	"io"
)

// State is what a backlog must remember besides its events. Its JSON is a stored format.
type State struct {
	History   string `json:"history"`   // the one that is being delivered
	Base      uint64 `json:"base"`      // the number before its first
	Delivered uint64 `json:"delivered"` // a number
	Anchor    []byte `json:"anchor"`

	// Later is the histories that wait for this one to be delivered, oldest first.
	Later []Sequel `json:"later,omitempty"`

	// Unsent is the first number that no bridge can have sent. It is 0 once a bridge
	// has compared the events that came from storage with its stream.
	Unsent uint64 `json:"unsent,omitempty"`
}

// Resume puts a restored backlog to work. last is the number of the newest
// event there has been. If state is nil, or is ahead of the events, as when the
// journal comes from a backup, a new history begins and Resume reports that.
// Nothing is stored until the next Checkpoint.
func (b *Backlog) Resume(archive Archive, state *State, last uint64) (fresh bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.store, b.archive, b.last = archive, archive, last
	if n := len(b.spans); n > 0 {
		b.spans[n-1].closed = true
	}
	switch {
	case state == nil:
		b.state.Base, b.state.Delivered, fresh = b.first()-1, b.first()-1, true
	case state.Delivered > last:
		b.state.Base, b.state.Delivered, fresh = last, last, true
	default:
		b.state = *state
		b.state.Unsent = min(cmp.Or(state.Unsent, last+1), last+1)
		if n := len(state.Later); n > 0 && state.Later[n-1].Base > last {
			b.state.beginAfter(last, newHistory())
		}
	}
	b.saved = b.state.Delivered
	b.enforce()
	return fresh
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

// Progress returns the oldest seq that is kept, the last that was delivered,
// and the newest, in the history that is being delivered.
func (b *Backlog) Progress() (first, delivered, last uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	base, end := b.state.Base, b.end()
	return min(max(b.first(), base+1), end+1) - base, b.state.Delivered - base, end - base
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
	b.setDelivered(min(b.state.Base+seq, b.end()))
}

func (b *Backlog) setDelivered(number uint64) {
	b.state.Delivered, b.stamped = number, min(b.stamped, number)
	b.enforce()
	if len(b.state.Later) > 0 {
		b.wake() // Read may be waiting for the end of the history
	}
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

// Sync returns once the commits up to a position are safe.
func (b *Backlog) Sync(position uint64) error {
	if b.store == nil {
		return nil
	}
	return b.store.Sync(position)
}
