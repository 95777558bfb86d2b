package keyspace

import (
	"bytes"
	"hash/maphash"

	"github.com/knell-broker/knell/internal/data/deadline"
	"github.com/knell-broker/knell/internal/data/hashindex"
)

// maxInline is the most that a name and value may take together in a slot.
const maxInline = 2048

// table is the keys of one database, with their two indexes. It knows nothing
// of events or effects, so FLUSHDB and SWAPDB just trade one for another.
type table struct {
	store
	seed   maphash.Seed
	index  hashindex.Index
	wheel  *deadline.Wheel
	fields fieldTimers
	boxed  int64 // bytes

	// A snapshot in progress has yet to take a key if the key's parity bit differs
	// from the table's.
	parity uint8
	taking *part // nil if no snapshot needs anything from the table
}

func newTable() *table {
	t := &table{seed: maphash.MakeSeed()}
	t.wheel, t.fields.wheel = deadline.New(&t.store), deadline.New(&t.fields)
	return t
}

// keyOverhead is a key's header, and its share of the index.
const keyOverhead = 32 + 15

func (t *table) used() int64 { return t.bytes + t.boxed + int64(t.index.Len())*keyOverhead }

// unbox accounts for a key giving up its box, if it has one.
func (t *table) unbox(ref uint32) {
	if t.header(ref).flags&boxed != 0 {
		b := t.value(ref).box
		t.boxed -= b.size()
		t.fields.cancel(b)
	}
}

func (t *table) hash(name []byte) uint32 { return uint32(maphash.Bytes(t.seed, name)) }

func (t *table) find(name []byte, hash uint32) uint32 {
	return t.index.Find(hash, func(ref uint32) bool { return bytes.Equal(t.name(ref), name) })
}

// put gives a key a value and returns its ref, which may have changed. The ref
// 0 adds the key. v may lie in any slot, this key's own included.
func (t *table) put(ref uint32, name []byte, hash uint32, v value) uint32 {
	if v.box == nil && len(name)+len(v.inline) > maxInline {
		v = boxedString(bytes.Clone(v.inline))
	}
	if ref != 0 {
		t.unbox(ref)
	}
	t.boxed += v.box.size()
	size, to := len(name)+len(v.inline), ref
	if _, width := classOf(size); ref == 0 || width != len(t.slot(ref)) {
		to = t.allocate(size)
		copy(t.slot(to), name)
	}
	copy(t.slot(to)[len(name):], v.inline)
	switch {
	case ref == 0:
		t.index.Insert(hash, to)
		t.header(to).flags = t.parity
	case ref != to:
		t.relocate(ref, to, hash)
	}
	p, slot := t.at(to)
	h := &p.headers[slot]
	h.nameLen, h.valueLen, h.kind = uint32(len(name)), uint16(len(v.inline)), v.kind
	if v.box != nil || h.flags&boxed != 0 {
		t.setBox(to, v.box)
	}
	return to
}

// relocate hands a key's header and its places in the indexes to another slot.
func (t *table) relocate(from, to, hash uint32) {
	*t.header(to) = *t.header(from)
	t.index.Replace(hash, from, to)
	t.wheel.Moved(to)
	t.release(from)
}

func (t *table) setBox(ref uint32, b *box) {
	p, slot := t.at(ref)
	if p.boxes == nil {
		p.boxes = make([]*box, len(p.headers))
	}
	p.boxes[slot] = b
	p.headers[slot].flags &^= boxed
	if b != nil {
		p.headers[slot].flags |= boxed
	}
}

func (t *table) value(ref uint32) value {
	p, slot := t.at(ref)
	h := &p.headers[slot]
	if h.flags&boxed != 0 {
		return value{kind: h.kind, box: p.boxes[slot]}
	}
	return value{kind: h.kind, inline: t.slot(ref)[h.nameLen:][:h.valueLen:h.valueLen]}
}

func (t *table) remove(ref, hash uint32) {
	t.unbox(ref)
	t.wheel.Cancel(ref)
	t.index.Delete(hash, ref)
	t.release(ref)
}

// compact empties one sparse page, and reports whether there was one. Without
// it a few survivors would pin every page after a mass expiry.
func (t *table) compact() bool {
	if t.taking != nil { // a key must not move behind the snapshot's cursor
		return false
	}
	number := t.condemn()
	if number == 0 {
		return false
	}
	p := t.pages[number] // a copy, since the last move drops the page
	for slot := range p.headers {
		if p.headers[slot].kind == None {
			continue
		}
		from, to := number<<slotBits|uint32(slot), t.allocate(p.width)
		copy(t.slot(to), t.slot(from))
		b := t.value(from).box
		t.relocate(from, to, t.hash(t.name(from)))
		if b != nil {
			t.setBox(to, b)
		}
	}
	return true
}
