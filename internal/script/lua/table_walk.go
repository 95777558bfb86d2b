package lua

import (
	"iter"
	"math"
)

// Length is the # operator. It returns a border: an n where t[n+1] is nil and t[n]
// is not, or n is 0. A table with gaps has several, and which one comes out depends
// on the order of the search, which is therefore Lua's.
func (s *State) Length(t *Table) int {
	present := len(t.array)
	if present > 0 && t.array[present-1].IsNil() {
		return t.borderBetween(0, present)
	}
	if len(t.entries) == 0 {
		return present
	}
	absent := present + 1
	for !t.GetInt(absent).IsNil() {
		if absent > math.MaxInt32/2 { // the keys were chosen to double for ever
			return s.FirstBorder(t)
		}
		present, absent = absent, 2*absent
	}
	return t.borderBetween(present, absent)
}

func (t *Table) borderBetween(present, absent int) int {
	for absent-present > 1 {
		middle := present + (absent-present)/2
		if t.GetInt(middle).IsNil() {
			absent = middle
		} else {
			present = middle
		}
	}
	return present
}

// FirstBorder counts the elements before the first nil.
func (s *State) FirstBorder(t *Table) (n int) {
	for !t.GetInt(n + 1).IsNil() {
		s.Spend(1)
		n++
	}
	return n
}

// Next returns the pair that follows a key, or the first if that is nil. After the
// last, its key is nil. It is not ok if the table has no trace of the key.
//
// The order is the array part, and then the order of insertion. Values may be
// changed or deleted between calls.
func (s *State) Next(t *Table, previous Value) (key, value Value, ok bool) {
	s.SpendOn(previous)
	position, ok := t.positionOf(previous)
	if !ok {
		return Nil, Nil, false
	}
	position, key, value = s.after(t, position)
	t.cursor = int32(position)
	return key, value, true
}

// Pairs walks a table in the order of Next. The table must not change meanwhile.
func (s *State) Pairs(t *Table) iter.Seq2[Value, Value] {
	return func(yield func(key, value Value) bool) {
		for position, key, value := s.after(t, 0); position != 0 && yield(key, value); {
			s.Spend(1)
			position, key, value = s.after(t, position)
		}
	}
}

// A position counts from 1, through the array part and on through the entries.
func (t *Table) positionOf(key Value) (position int, ok bool) {
	if key.IsNil() {
		return 0, true
	}
	if t.arraySlot(key) != nil {
		return int(key.float()), true
	}
	key = normalKey(key)
	if e := t.entryAtCursor(); e != nil && e.holds(key) {
		return int(t.cursor), true
	}
	found := t.find(key, t.hashFor(key))
	return len(t.array) + int(found), found != 0
}

func (t *Table) entryAtCursor() *entry {
	if i := int(t.cursor) - len(t.array) - 1; uint(i) < uint(len(t.entries)) {
		return &t.entries[i]
	}
	return nil
}

// after returns the first pair after a position. At the end, next is 0.
func (s *State) after(t *Table, position int) (next int, key, value Value) {
	for i := position; i < len(t.array); i++ {
		if !t.array[i].IsNil() {
			return i + 1, Int(i + 1), t.array[i]
		}
		s.Spend(1)
	}
	for i := max(position-len(t.array), 0); i < len(t.entries); i++ {
		if e := &t.entries[i]; !e.value.IsNil() {
			return len(t.array) + i + 1, e.key, e.value
		}
		s.Spend(1)
	}
	return 0, Nil, Nil
}
