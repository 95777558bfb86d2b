package collection

import (
	"cmp"
	"encoding/json"
	"iter"
	"maps"
	"math"
	"slices"
	"strconv"
)

// ID numbers a stream's entry.
type ID struct{ Ms, Seq uint64 }

// MaxID is the last ID.
var MaxID = ID{math.MaxUint64, math.MaxUint64}

// Compare orders IDs.
func (id ID) Compare(other ID) int {
	return cmp.Or(cmp.Compare(id.Ms, other.Ms), cmp.Compare(id.Seq, other.Seq))
}

// Less reports whether id comes before other.
func (id ID) Less(other ID) bool { return id.Compare(other) < 0 }

// Next returns the ID after one that is not MaxID.
func (id ID) Next() ID {
	id.Seq++
	if id.Seq == 0 {
		id.Ms++
	}
	return id
}

// Prev returns the ID before one that is not zero.
func (id ID) Prev() ID {
	id.Seq--
	if id.Seq == math.MaxUint64 {
		id.Ms--
	}
	return id
}

// Append prints the ID.
func (id ID) Append(buf []byte) []byte {
	return strconv.AppendUint(append(strconv.AppendUint(buf, id.Ms, 10), '-'), id.Seq, 10)
}

// Entry is one element of a stream. It never changes, so clones share it.
type Entry struct {
	ID     ID
	Fields Packed // names and values in turn
}

// Counters is what a stream remembers of entries that may be gone.
type Counters struct {
	Last, MaxDeleted ID
	Added            int64
}

// Stream is entries in the order of their IDs, and the groups that consume them.
type Stream struct {
	Counters
	entries tree[Entry]
	groups  map[string]*Group
	bytes   int
}

// What each part of a stream takes, besides its own strings.
const (
	entrySize    = 46
	pendingSize  = 90
	consumerSize = 128
	groupSize    = 256
)

// Len implements [Object].
func (s *Stream) Len() int { return s.entries.count }

// Size implements [Object].
func (s *Stream) Size() int { return 160 + s.bytes }

// Clone implements [Object]. It copies no entries.
func (s *Stream) Clone() Object {
	c := &Stream{Counters: s.Counters, entries: s.entries.clone(), groups: maps.Clone(s.groups), bytes: s.bytes}
	for name, g := range c.groups {
		c.groups[name] = g.clone()
	}
	return c
}

// Items implements [Object]. An entry's value is a JSON array of its fields.
func (s *Stream) Items() iter.Seq[[]byte] { return s.ItemsCutAt(math.MaxInt) }

// ItemsCutAt is Items for a caller that drops any item longer than limit. Such an
// item is encoded only as far as it takes to be longer.
func (s *Stream) ItemsCutAt(limit int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for e := range s.Range(ID{}, MaxID, false) {
			var fields []string
			room := limit
			for field := range e.Fields.All() {
				fields = append(fields, string(field[:min(len(field), room)]))
				room -= len(field) + 1
				if room < 0 {
					break
				}
			}
			text, _ := json.Marshal(fields) // strings cannot fail
			if !yield(e.ID.Append(nil)) || !yield(text) {
				return
			}
		}
	}
}

// Before returns how many entries come before an ID.
func (s *Stream) Before(id ID) int {
	return s.entries.search(func(e *Entry) bool { return !e.ID.Less(id) })
}

// At returns the entry at an index.
func (s *Stream) At(index int) Entry { return s.entries.at(index) }

// First returns the oldest entry's ID, or zero if there is none.
func (s *Stream) First() ID {
	if s.Len() == 0 {
		return ID{}
	}
	return s.At(0).ID
}

// Get returns the entry with an ID.
func (s *Stream) Get(id ID) (e Entry, ok bool) {
	if i := s.Before(id); i < s.Len() && s.At(i).ID == id {
		return s.At(i), true
	}
	return Entry{ID: id}, false
}

// Range yields the entries from one ID to another, inclusive, in either direction.
func (s *Stream) Range(from, to ID, backward bool) iter.Seq[Entry] {
	return s.entries.span(s.Before(from), s.entries.search(func(e *Entry) bool { return to.Less(e.ID) }), backward)
}

// NextID returns the ID for an entry added at a time. The stream must have one left.
func (s *Stream) NextID(unixMilli int64) ID {
	if now := (ID{Ms: uint64(unixMilli)}); s.Last.Less(now) {
		return now
	}
	return s.Last.Next()
}

// Group returns a group, or nil.
func (s *Stream) Group(name []byte) *Group { return s.groups[string(name)] }

// Groups lists the groups by name.
func (s *Stream) Groups() []*Group {
	return slices.SortedFunc(maps.Values(s.groups), func(a, b *Group) int { return cmp.Compare(a.Name, b.Name) })
}

// Awaiting returns a group that has yet to read or to acknowledge the entry at an
// index, or nil.
func (s *Stream) Awaiting(index int) *Group {
	if len(s.groups) == 0 {
		return nil
	}
	id := s.At(index).ID
	for _, g := range s.groups {
		if _, pending := g.Get(id); pending || g.Last.Less(id) {
			return g
		}
	}
	return nil
}

func (s *Stream) add(id ID, fields Packed) error {
	if n := fields.Count(); !s.Last.Less(id) || n < 2 || n%2 != 0 {
		return ErrEdit
	}
	e := Entry{id, slices.Clone(fields)}
	s.entries.insert(s.Len(), e)
	s.Last, s.Added, s.bytes = id, s.Added+1, s.bytes+entrySize+cap(e.Fields)
	return nil
}

func (s *Stream) trim(n int) {
	for e := range s.entries.span(0, n, false) {
		s.bytes -= entrySize + cap(e.Fields)
	}
	s.entries.dropFirst(n)
}

func (s *Stream) removeAt(index int) {
	s.bytes -= entrySize + cap(s.At(index).Fields)
	s.entries.remove(index)
}

// Unknown stands for a count of entries that deletions have made uncertain.
const Unknown = -1

// AddedUpTo returns how many entries had been added once an ID was, or Unknown.
func (s *Stream) AddedUpTo(id ID) int64 {
	switch first := s.First(); {
	case s.Added == 0, id == s.Last, s.Len() == 0 && id.Less(s.Last):
		return s.Added
	case s.Last.Less(id), s.MaxDeleted != ID{} && !s.MaxDeleted.Less(first), first.Less(id):
		return Unknown
	case id == first:
		return s.Added - int64(s.Len()) + 1
	}
	return s.Added - int64(s.Len())
}

// deletedFrom reports whether an entry from id on may have been deleted.
func (s *Stream) deletedFrom(id ID) bool {
	return s.Len() > 0 && s.MaxDeleted != ID{} && !s.MaxDeleted.Less(s.First()) && !s.MaxDeleted.Less(id)
}

// ReadAfter returns a group's count of entries read once it has been given id,
// the next after those that read counts.
func (s *Stream) ReadAfter(read int64, id ID) int64 {
	if read != Unknown && !s.deletedFrom(id) {
		return read + 1
	}
	return s.AddedUpTo(id)
}

// Lag returns how many entries a group has yet to be given, if that is known.
func (s *Stream) Lag(g *Group) (lag int64, known bool) {
	read := g.Read
	if read == Unknown || s.Added == 0 || s.deletedFrom(g.Last) {
		read = s.AddedUpTo(g.Last)
	}
	return s.Added - read, read != Unknown
}
