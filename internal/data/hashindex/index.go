// Package hashindex maps 32-bit hashes to the IDs of records kept elsewhere.
//
// It is an extendible hash table: the top bits of a hash choose a segment
// through a directory, and the next bits choose a slot in it, with linear
// probing. The table grows by splitting one segment and shrinks by merging
// two, so no operation moves more than a segment's worth of slots, and there
// is never a resize in progress to finish.
//
// A slot holds the hash beside the ID. So a miss, a split or a merge reads no
// record, and there is no pointer in a slot for the collector to trace.
//
// Slots lie in hash order, give or take probing. A scan cursor is therefore
// just a hash, which means the same at every table size.
//
// An Index is not safe for concurrent use.
package hashindex

import (
	"iter"
	"math/bits"
	"math/rand/v2"
	"slices"
)

const (
	minSlots = 8
	maxSlots = 1024 // a segment that would grow past this splits instead
)

// slot is hash<<32 | id, or 0 when empty.
type slot uint64

func newSlot(hash, id uint32) slot { return slot(hash)<<32 | slot(id) }
func (s slot) hash() uint32        { return uint32(s >> 32) }
func (s slot) id() uint32          { return uint32(s) }

// Index is a multimap from hashes to IDs. The ID 0 is reserved. The zero value
// is an empty index.
type Index struct {
	directory []*segment // 1<<depth entries; a shallower segment fills several
	depth     uint8
	deepest   int // segments as deep as the directory
	count     int
}

// Len returns the number of entries.
func (x *Index) Len() int { return x.count }

func (x *Index) segment(hash uint32) *segment {
	return x.directory[uint64(hash)>>(32-x.depth)]
}

// Find returns the ID with this hash that match accepts, or 0.
func (x *Index) Find(hash uint32, match func(id uint32) bool) uint32 {
	if x.count == 0 {
		return 0
	}
	s := x.segment(hash)
	for i := s.home(hash); s.slots[i] != 0; i = s.after(i) {
		if s.slots[i].hash() == hash && match(s.slots[i].id()) {
			return s.slots[i].id()
		}
	}
	return 0
}

// Guess replaces each hash with the first ID that has it, or 0. It reads all the
// home slots before it looks at any, so that their cache misses overlap. The
// index must not be empty.
func (x *Index) Guess(hashes []uint32) {
	var occupied slot
	for _, hash := range hashes {
		s := x.segment(hash)
		occupied |= s.slots[s.home(hash)]
	}
	if occupied == 0 {
		clear(hashes)
		return
	}
	for i, hash := range hashes {
		hashes[i] = x.Find(hash, func(uint32) bool { return true })
	}
}

// Insert adds an entry.
func (x *Index) Insert(hash, id uint32) {
	if x.directory == nil {
		x.directory, x.deepest = []*segment{newSegment(0, minSlots)}, 1
	}
	for x.segment(hash).crowded() {
		x.grow(hash)
	}
	x.segment(hash).put(newSlot(hash, id))
	x.count++
}

// Replace gives an entry, which must be present, another ID.
func (x *Index) Replace(hash, id, with uint32) {
	s := x.segment(hash)
	s.slots[s.locate(newSlot(hash, id))] = newSlot(hash, with)
}

// Delete removes an entry, which must be present.
func (x *Index) Delete(hash, id uint32) {
	s := x.segment(hash)
	s.remove(s.locate(newSlot(hash, id)))
	x.count--
	for x.segment(hash).sparse() {
		if !x.shrink(hash) {
			break
		}
	}
}

// Scan visits the IDs in one small range of hashes that begins at cursor, and
// returns the cursor of the next range, or 0 after the last. A pass from 0 to
// 0 visits exactly once each entry that is there throughout, whatever happens
// between the calls. visit must not change the index.
func (x *Index) Scan(cursor uint32, visit func(id uint32)) uint32 {
	if x.count == 0 {
		return 0
	}
	s := x.segment(cursor)
	width := min(minSlots<<s.shift, s.span())
	last := cursor | uint32(width-1)
	homes := s.home(last) - s.home(cursor)
	for i, n := s.home(cursor), 0; n < len(s.slots) && (n <= homes || s.slots[i] != 0); i, n = s.after(i), n+1 {
		if v := s.slots[i]; v != 0 && cursor <= v.hash() && v.hash() <= last {
			visit(v.id())
		}
	}
	return last + 1
}

// All yields every ID. The index must not change meanwhile.
func (x *Index) All() iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for i := 0; i < len(x.directory); i += 1 << (x.depth - x.directory[i].depth) {
			for _, v := range x.directory[i].slots {
				if v != 0 && !yield(v.id()) {
					return
				}
			}
		}
	}
}

// Clone returns a copy.
func (x *Index) Clone() Index {
	c := *x
	c.directory = slices.Clone(x.directory)
	for i, s := range x.directory {
		if i > 0 && s == x.directory[i-1] {
			c.directory[i] = c.directory[i-1]
		} else {
			c.directory[i] = &segment{slices.Clone(s.slots), s.count, s.depth, s.shift}
		}
	}
	return c
}

// Random returns an ID chosen uniformly, or 0 if there is none.
func (x *Index) Random() uint32 {
	if x.count == 0 {
		return 0
	}
	for {
		s := x.directory[rand.IntN(len(x.directory))]
		if rand.IntN(1<<(x.depth-s.depth)) != 0 {
			continue // it is in the directory several times
		}
		if v := s.slots[rand.IntN(len(s.slots))]; v != 0 {
			return v.id()
		}
	}
}

// segment holds the entries whose hashes share their top depth bits.
type segment struct {
	slots []slot // a power of two of them, never all in use
	count int32
	depth uint8
	shift uint8 // a slot is home to 1<<shift hashes
}

func newSegment(depth uint8, slots int) *segment {
	return &segment{slots: make([]slot, slots), depth: depth, shift: 32 - depth - uint8(bits.TrailingZeros(uint(slots)))}
}

func (s *segment) span() uint64         { return 1 << (32 - s.depth) }
func (s *segment) home(hash uint32) int { return int(hash>>s.shift) & (len(s.slots) - 1) }
func (s *segment) after(i int) int      { return (i + 1) & (len(s.slots) - 1) }
func (s *segment) crowded() bool        { return int(s.count)*4 >= len(s.slots)*3 }
func (s *segment) sparse() bool         { return int(s.count)*10 < len(s.slots) }

func (s *segment) put(v slot) {
	i := s.home(v.hash())
	for s.slots[i] != 0 {
		i = s.after(i)
	}
	s.slots[i] = v
	s.count++
}

func (s *segment) locate(v slot) int {
	i := s.home(v.hash())
	for ; s.slots[i] != v; i = s.after(i) {
		if s.slots[i] == 0 {
			panic("hashindex: no such entry")
		}
	}
	return i
}

// remove empties a slot, and pulls later entries back so that no probe is cut
// short. Tombstones would be simpler, but keys that come and go all day would
// fill the table with them.
func (s *segment) remove(hole int) {
	mask := len(s.slots) - 1
	for i := s.after(hole); s.slots[i] != 0; i = s.after(i) {
		if (i-s.home(s.slots[i].hash()))&mask >= (i-hole)&mask {
			s.slots[hole], hole = s.slots[i], i
		}
	}
	s.slots[hole] = 0
	s.count--
}
