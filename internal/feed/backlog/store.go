package backlog

import (
	"cmp"
	"io"
	"slices"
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

// Resume puts a restored backlog to work. last is the number of the newest
// event there has been. If stored is nil, or is ahead of the events, as when the
// journal comes from a backup, a new history begins and Resume reports that.
// Nothing is stored until the next Checkpoint.
func (b *Backlog) Resume(archive Archive, stored *State, last uint64) (fresh bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.store, b.archive, b.last = archive, archive, last
	if len(b.spans) > 0 {
		b.spans[len(b.spans)-1].closed = true
	}
	if stored == nil {
		b.saved, fresh = StateAfter(b.first()-1), true
	} else {
		b.saved, fresh = resumed(*stored, last)
	}
	b.adopt(b.saved)
	return fresh
}

// resumed fits a stored state to events that end at the number last. It reports
// whether a reader had delivered more than that.
func resumed(s State, last uint64) (_ State, ahead bool) {
	s.Readers = slices.Clone(s.Readers)
	all := s.positions()
	ahead = slices.ContainsFunc(all, func(p *Position) bool { return p.Delivered > last })
	renumber := ahead || slices.ContainsFunc(all, func(p *Position) bool { return p.newest().Base > last })
	next := Sequel{newHistory(), last}
	for _, p := range all {
		if p.Delivered > last {
			*p = next.start(nil)
			continue
		}
		p.Unsent = min(cmp.Or(p.Unsent, last+1), last+1)
		if renumber {
			p.endWith(next)
		}
	}
	return s, ahead
}

// Reset makes the backlog an empty one that ends at the number last. No one may
// be in Read.
func (b *Backlog) Reset(store Store, state State, last uint64) {
	b.mu.Lock()
	b.store, b.spans, b.last = store, nil, last
	for _, r := range b.readers {
		r.cursor = cursor{}
	}
	b.mu.Unlock()
	b.Follow(state)
}

// Follow takes over a state that another server has stored.
func (b *Backlog) Follow(state State) {
	b.saveMu.Lock()
	defer b.saveMu.Unlock()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.saved = state
	b.adopt(state)
}

// State returns the present state, which may be ahead of the stored one.
func (b *Backlog) State() State {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.state()
}

// Checkpoint stores how far the readers have delivered, if that has moved or always
// is set. It returns the number of the oldest event that the store must keep.
func (b *Backlog) Checkpoint(always bool) (keep uint64, err error) {
	b.saveMu.Lock()
	defer b.saveMu.Unlock()
	b.mu.Lock()
	keep, state := b.first(), b.state()
	b.mu.Unlock()
	if always || !state.sameProgress(&b.saved) {
		err = b.save(state)
	}
	if err != nil {
		keep = min(keep-1, b.saved.DeliveredByAll()) + 1
	}
	return keep, err
}

// Sync returns once the commits up to a position are safe.
func (b *Backlog) Sync(position uint64) error {
	if b.store == nil {
		return nil
	}
	return b.store.Sync(position)
}

// change stores a new state, and only then acts on it. Readers go on meanwhile, so
// edit is called twice: for the state to store, and for the state as it is by then.
// It runs under the lock, and may refuse by returning an error.
func (b *Backlog) change(edit func(*State) error) error {
	b.saveMu.Lock()
	defer b.saveMu.Unlock()
	b.mu.Lock()
	next, err := b.edited(edit)
	b.mu.Unlock()
	if err != nil {
		return err
	}
	if err := b.save(next); err != nil {
		return err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if next, err = b.edited(edit); err != nil {
		return err
	}
	b.adopt(next)
	return nil
}

func (b *Backlog) edited(edit func(*State) error) (State, error) {
	if b.closed {
		return State{}, io.EOF
	}
	s := b.state()
	err := edit(&s)
	return s, err
}

// save needs saveMu.
func (b *Backlog) save(s State) error {
	if b.store != nil {
		if err := b.store.SaveState(s); err != nil {
			return err
		}
	}
	b.saved = s
	return nil
}
