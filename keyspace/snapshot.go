package keyspace

import (
	"bytes"
	"slices"

	"github.com/knell-broker/knell/internal/redis/rdb"
)

// lendSize is the size from which a value is lent and not copied.
const lendSize = 16 << 10

// Item is a key as a snapshot saw it.
type Item struct {
	rdb.Entry

	// Release is nil if the item is valid only during the call that got it. A
	// large one may be kept instead, and read from any goroutine, until Release.
	Release func()
}

// Snapshot shows every key once, as it was when the snapshot began, while
// changes go on. It needs no copy of the data: a key that is about to change is
// shown just before that, out of turn.
type Snapshot struct {
	visit func(*Item)
	parts []*part
	item  Item
}

// part is one table in a snapshot. It stays whatever FLUSHDB or SWAPDB do.
type part struct {
	*Snapshot
	table *table
	db    int
	next  uint64 // the ref to look at
}

// Snapshot begins a snapshot, which must be stepped to its end before another
// begins. It includes overdue keys, so that they can still be announced.
func (ks *Keyspace) Snapshot(visit func(*Item)) *Snapshot {
	s := &Snapshot{visit: visit}
	for _, db := range append(slices.Clip(ks.dbs), ks.events) {
		if t := db.table; t.index.Len() > 0 {
			t.parity ^= parity
			t.taking = &part{Snapshot: s, table: t, db: db.number}
			s.parts = append(s.parts, t.taking)
		}
	}
	return s
}

// Step shows a few keys, and reports whether there are more.
func (s *Snapshot) Step() (more bool) {
	for steps := 0; steps < 32 && len(s.parts) > 0; steps++ {
		p := s.parts[0]
		switch page, slot := p.next>>slotBits, int(p.next%maxSlots); {
		case page >= uint64(len(p.table.pages)):
			p.table.taking, s.parts[0], s.parts = nil, nil, s.parts[1:]
		case slot >= len(p.table.pages[page].headers):
			p.next = (page + 1) << slotBits
		default:
			p.take(uint32(p.next))
			p.next++
		}
	}
	return len(s.parts) > 0
}

func (p *part) take(ref uint32) {
	t := p.table
	h := t.header(ref)
	if h.kind == None || h.flags&parity == t.parity {
		return
	}
	h.flags ^= parity
	v := t.value(ref)
	p.item = Item{Entry: rdb.Entry{DB: p.db, Name: t.name(ref), Deadline: h.timer.At(), Value: v.contents()}}
	if b := v.box; b.size() >= lendSize {
		b.lent.Store(true)
		p.item.Name, p.item.Release = bytes.Clone(p.item.Name), func() { b.lent.Store(false) }
	}
	p.visit(&p.item)
}
