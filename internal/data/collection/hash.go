package collection

import (
	"iter"
)

// MaxFieldDeadline is the latest deadline that a stored field can have, as in
// Redis. Commands accept less.
const MaxFieldDeadline = 1<<48 - 1

// Hash maps fields to values. A field may have a deadline, which the hash only
// keeps: it is the keyspace that expires fields.
type Hash struct {
	table
	deadlines *SortedSet // nil if there are none
	view      *view      // nil unless it came from AsOf
}

// view hides a hash's due fields. It is for one goroutine.
type view struct {
	now int64 // fields due before this are hidden

	// At answers for a hidden field with one from the end of the table.
	standIns map[int]int
	fromEnd  int // how many places at the end it has been through
}

// AsOf returns a view of the hash, for reading only, without the fields that are
// due at a time.
func (h *Hash) AsOf(now int64) *Hash { return &Hash{h.table, h.deadlines, &view{now: now}} }

func (h *Hash) hides(field []byte) bool {
	if h.view == nil {
		return false
	}
	at := h.Deadline(field)
	return at != 0 && at < h.view.now
}

// Len implements [Object].
func (h *Hash) Len() int {
	if h.view == nil {
		return h.count
	}
	return h.count - h.deadlines.Search(func(_ []byte, at float64) bool { return int64(at) >= h.view.now })
}

// Get returns a field's value.
func (h *Hash) Get(field []byte) (value []byte, ok bool) {
	if h.hides(field) {
		return nil, false
	}
	return h.table.Get(field)
}

// Has reports whether a field is there.
func (h *Hash) Has(field []byte) bool { return !h.hides(field) && h.table.Has(field) }

// All yields every field with its value.
func (h *Hash) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(field, value []byte) bool) {
		for field, value := range h.table.All() {
			if !h.hides(field) && !yield(field, value) {
				return
			}
		}
	}
}

// At returns a different field for each index below Len. Unless the hash came from
// AsOf, it is the one that All yields at that index.
func (h *Hash) At(i int) (field, value []byte) {
	field, value = h.table.At(i)
	if !h.hides(field) {
		return field, value
	}
	v := h.view
	if v.standIns == nil {
		v.standIns = map[int]int{}
	}
	for v.standIns[i] == 0 {
		v.fromEnd++
		if other, _ := h.table.At(h.count - v.fromEnd); !h.hides(other) {
			v.standIns[i] = h.count - v.fromEnd
		}
	}
	return h.table.At(v.standIns[i])
}

// Scan visits a few fields and returns the next cursor, or 0 after the last.
func (h *Hash) Scan(cursor uint32, visit func(field, value []byte)) uint32 {
	return h.table.Scan(cursor, func(field, value []byte) {
		if !h.hides(field) {
			visit(field, value)
		}
	})
}

// Size implements [Object].
func (h *Hash) Size() int {
	if h.deadlines != nil {
		return 64 + h.size() + h.deadlines.Size()
	}
	return 64 + h.size()
}

// Clone implements [Object].
func (h *Hash) Clone() Object {
	c := &Hash{table: h.clone()}
	if h.deadlines != nil {
		c.deadlines = h.deadlines.Clone().(*SortedSet)
	}
	return c
}

// Items implements [Object].
func (h *Hash) Items() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for field, value := range h.All() {
			if !yield(field) || !yield(value) {
				return
			}
		}
	}
}

// Deadline returns a field's deadline in Unix milliseconds, or 0.
func (h *Hash) Deadline(field []byte) int64 {
	if h.deadlines == nil {
		return 0
	}
	at, _ := h.deadlines.Score(field)
	return int64(at)
}

// Earliest returns the field that falls due first. at is 0 if none ever does.
func (h *Hash) Earliest() (field []byte, at int64) {
	if h.deadlines == nil {
		return nil, 0
	}
	field, score := h.deadlines.At(0)
	return field, int64(score)
}

// Apply implements [Object].
func (h *Hash) Apply(e Edit) (Outcome, error) {
	switch {
	case e.Op == SetField:
		if e.N == 0 {
			h.persist(e.Name)
		}
		if h.set(e.Name, e.Data) {
			return Added, nil
		}
		return Changed, nil
	case e.Op == DeleteField:
		h.persist(e.Name)
		return changedIf(h.remove(e.Name)), nil
	case e.Op != FieldDeadline || !h.Has(e.Name) || e.N < 0 || e.N > MaxFieldDeadline:
		return Unchanged, ErrEdit
	case e.N == 0:
		return changedIf(h.persist(e.Name)), nil
	}
	if h.deadlines == nil {
		h.deadlines = new(SortedSet)
	}
	_, err := h.deadlines.Apply(Scored(e.Name, float64(e.N)))
	return Changed, err
}

func (h *Hash) persist(field []byte) bool {
	had := h.deadlines != nil && h.deadlines.remove(field)
	if had && h.deadlines.Len() == 0 {
		h.deadlines = nil
	}
	return had
}
