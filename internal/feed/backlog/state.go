package backlog

import (
	"math"
	"slices"
)

// State is what a backlog must remember besides its events. Its JSON is a stored
// format, in the data directory and in a replica set's log.
type State struct {
	Position // the bridge's

	// NoBridge says that the bridge's reader has been removed, so nothing is kept for it.
	NoBridge bool `json:"no_bridge,omitempty"`

	// Readers is the other readers.
	Readers []NamedPosition `json:"readers,omitempty"`
}

// NamedPosition is the position of a reader other than the bridge's.
type NamedPosition struct {
	Name string `json:"name"`
	Position
}

// Position is where one reader is. Copies share their slices, so those are
// replaced and never changed.
type Position struct {
	History   string `json:"history"`   // the one that is being delivered
	Base      uint64 `json:"base"`      // the number before its first
	Delivered uint64 `json:"delivered"` // a number
	Anchor    []byte `json:"anchor"`

	// Later is the histories that wait for this one to be delivered, oldest first.
	Later []Sequel `json:"later,omitempty"`

	// Unsent is the first number that the reader cannot have sent. It is 0 once the
	// reader has compared the events that came from storage with its destination.
	Unsent uint64 `json:"unsent,omitempty"`
}

// Sequel is a history that waits for the ones before it to be delivered.
type Sequel struct {
	History string `json:"history"`
	Base    uint64 `json:"base"` // the number before its first
}

// StateAfter returns the state of a new history that begins after a number.
func StateAfter(number uint64) State {
	return State{Position: Sequel{newHistory(), number}.start(nil)}
}

// DeliveredByAll returns the number up to which every reader has delivered.
func (s *State) DeliveredByAll() uint64 {
	number := s.Delivered
	if s.NoBridge {
		number = math.MaxUint64
	}
	for _, r := range s.Readers {
		number = min(number, r.Delivered)
	}
	return number
}

// Shorten moves back to a number the readers that are past it, since the events
// after it are lost. The caller must see that the next events get a new history.
func (s *State) Shorten(last uint64) {
	s.Readers = slices.Clone(s.Readers)
	for _, p := range s.positions() {
		p.Base, p.Delivered = min(p.Base, last), min(p.Delivered, last)
	}
}

func (s *State) positions() []*Position {
	all := []*Position{&s.Position}
	for i := range s.Readers {
		all = append(all, &s.Readers[i].Position)
	}
	return all
}

// find returns the position of a reader, or nil if there is no such reader.
func (s *State) find(name string) *Position {
	if name == BridgeName && !s.NoBridge {
		return &s.Position
	}
	for i := range s.Readers {
		if s.Readers[i].Name == name {
			return &s.Readers[i].Position
		}
	}
	return nil
}

// sameProgress reports whether two states have the same readers, each as far along.
func (s *State) sameProgress(other *State) bool {
	same := func(a, b NamedPosition) bool { return a.Name == b.Name && a.Delivered == b.Delivered }
	return s.Delivered == other.Delivered && s.NoBridge == other.NoBridge && slices.EqualFunc(s.Readers, other.Readers, same)
}
