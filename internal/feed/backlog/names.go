package backlog

import (
	"fmt"
	"regexp"
	"slices"
)

// BridgeName is the name of the NATS bridge's reader. Every backlog begins with it.
const BridgeName = "bridge"

var validName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// Open returns the reader that has a name, and marks it as running. A new reader
// begins with the oldest event that is kept and that some reader has not delivered,
// and is stored by the next Checkpoint. A reader may be opened before Resume, Reset or
// Follow, which then give it its position.
func (b *Backlog) Open(name string) (*Reader, error) {
	if !validName.MatchString(name) {
		return nil, fmt.Errorf("%q cannot name a reader of the feed: use 1 to 64 letters, digits, - and _", name)
	}
	return b.open(name), nil
}

// OpenBridge opens the bridge's reader.
func (b *Backlog) OpenBridge() *Reader { return b.open(BridgeName) }

func (b *Backlog) open(name string) *Reader {
	b.mu.Lock()
	defer b.mu.Unlock()
	r := b.named(name)
	if !slices.Contains(b.readers, r) {
		r.dropped = dropCount{} // the bridge's reader outlives its removal
		b.enrol(r)
	}
	r.open = true
	b.readersMoved()
	return r
}

// Remove forgets a reader that is not open, so that no event is kept for it.
func (b *Backlog) Remove(name string) error {
	return b.change(func(s *State) error {
		switch {
		case s.find(name) == nil:
			return fmt.Errorf("the feed has no reader named %q", name)
		case b.named(name).open:
			return fmt.Errorf("the feed's reader %q is running, so it cannot be removed", name)
		}
		s.NoBridge = s.NoBridge || name == BridgeName
		s.Readers = slices.DeleteFunc(s.Readers, func(p NamedPosition) bool { return p.Name == name })
		return nil
	})
}

// The rest of this file needs the lock.

// named returns the reader that has a name, or else a new one that is not enrolled.
func (b *Backlog) named(name string) *Reader {
	if name == BridgeName {
		return b.bridge
	}
	for _, r := range b.readers {
		if r.name == name {
			return r
		}
	}
	return b.newReader(name)
}

// slowest returns the reader that has delivered least, or nil if there is none.
func (b *Backlog) slowest() (slowest *Reader) {
	for _, r := range b.readers {
		if slowest == nil || r.position.Delivered < slowest.position.Delivered {
			slowest = r
		}
	}
	return slowest
}

// enrol adds a reader that has no stored position, where it needs no event that
// would not be kept without it.
func (b *Backlog) enrol(r *Reader) {
	guide, start := b.bridge, b.last
	if slowest := b.slowest(); slowest != nil {
		guide, start = slowest, max(slowest.position.Delivered, b.first()-1)
	}
	r.position = guide.position.joinAfter(start)
	b.readers = append(b.readers, r)
}

// state gathers the readers' positions.
func (b *Backlog) state() State {
	s := State{Position: b.bridge.position, NoBridge: !slices.Contains(b.readers, b.bridge)}
	for _, r := range b.readers {
		if r != b.bridge {
			s.Readers = append(s.Readers, NamedPosition{r.name, r.position})
		}
	}
	return s
}

// adopt makes the readers those of a state, and any others that are open.
func (b *Backlog) adopt(s State) {
	var stored []*Reader
	b.bridge.position = s.Position
	if !s.NoBridge {
		stored = append(stored, b.bridge)
	}
	for _, p := range s.Readers {
		r := b.named(p.Name)
		r.position = p.Position
		stored = append(stored, r)
	}
	before := b.readers
	b.readers = stored
	for _, r := range before {
		if r.open && !slices.Contains(stored, r) {
			b.enrol(r)
		}
	}
	b.readersMoved()
	b.wakeAll()
}
