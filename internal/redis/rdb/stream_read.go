package rdb

import (
	"github.com/knell-broker/knell/internal/data/collection"
)

func (d *decoder) id() id { return id{Ms: d.length(), Seq: d.length()} }

func (d *decoder) stream(kind byte) *collection.Stream {
	s := new(collection.Stream)
	nodes := 0
	d.repeat(func() {
		nodes++
		base := d.string(nil)
		items, ok := unpackListpack(d.string(nil))
		d.require(ok && len(base) == 16)
		if d.err == nil {
			d.node(s, parseID(base), items)
		}
	})
	// Redis takes the stored length on trust, unless there is nothing to count.
	if length := d.length(); length != uint64(s.Len()) {
		d.require(nodes > 0)
		d.note("is a stream whose stored length was wrong, and now has the length of its entries")
	}
	d.counters(s, kind)
	d.repeat(func() { d.group(s, kind) })
	if kind >= typeStream4 {
		d.producers()
	}
	return s
}

// counters follows the entries, which have left the last of their IDs in s.
func (d *decoder) counters(s *collection.Stream, kind byte) {
	counters := collection.Counters{Last: d.id(), Added: int64(s.Len())}
	if kind != typeStream {
		d.id() // the first entry's
		counters.MaxDeleted, counters.Added = d.id(), int64(d.length())
	}
	if counters.Last.Less(s.Last) {
		counters.Last = s.Last
		d.note("is a stream whose last ID came before its last entry, and now has that entry's")
	}
	d.apply(s, collection.SetCounters(counters))
}

// producers reads what XADD IDMP remembers in order to ignore a repeated entry.
func (d *decoder) producers() {
	const usualSeconds, usualEntries = 100, 100
	seconds, entries := d.length(), d.length()
	if seconds != usualSeconds || entries != usualEntries {
		d.note("is a stream with its own limits for idempotent producers, which were not kept, since Knell has no XADD IDMP")
	}
	d.repeat(func() {
		d.string(nil) // the producer's name
		d.repeat(func() {
			d.string(nil) // the producer's own ID for an entry
			d.id()
			d.note("is a stream whose idempotent producers were not kept, since Knell has no XADD IDMP")
		})
	})
	d.length() // how many entries producers have added
	d.length() // and how many repeats were ignored
}

func (d *decoder) node(s *collection.Stream, base id, items [][]byte) {
	take := func(n int64) (taken [][]byte) {
		d.require(0 <= n && n <= int64(len(items)))
		if d.err != nil {
			return [][]byte{nil}
		}
		taken, items = items[:n], items[n:]
		return taken
	}
	number := func() int64 { return d.integer(take(1)[0]) }
	take(2)
	names := take(number())
	take(1)
	var fields collection.Packed
	for len(items) > 0 && d.err == nil {
		flags, at := number(), id{Ms: base.Ms + uint64(number()), Seq: base.Seq + uint64(number())}
		fields = fields[:0]
		if flags&flagSameFields != 0 {
			for _, name := range names {
				fields = fields.Append(name).Append(take(1)[0])
			}
		} else {
			for _, item := range take(2 * number()) {
				fields = fields.Append(item)
			}
		}
		take(1)
		if flags&flagDeleted == 0 {
			d.apply(s, collection.AddEntry(collection.Entry{ID: at, Fields: fields}))
		}
	}
}

func (d *decoder) group(s *collection.Stream, kind byte) {
	name, last := d.string(nil), d.id()
	read := s.AddedUpTo(last)
	if kind != typeStream {
		read = int64(d.length())
	}
	d.require(s.Group(name) == nil)
	d.apply(s, collection.SetGroup(name, last, read))
	unowned := map[id]collection.Pending{}
	d.repeat(func() {
		p := collection.Pending{ID: parseID(d.fixed(16))}
		p.Time, p.Deliveries = d.millis(), int64(d.length())
		unowned[p.ID] = p
	})
	d.repeat(func() {
		consumer, seen := d.string(nil), d.millis()
		active := seen
		if kind >= typeStream3 {
			active = d.millis()
		}
		d.require(d.apply(s, collection.SetConsumer(name, consumer, seen, active)) == collection.Added)
		d.repeat(func() {
			p, ok := unowned[parseID(d.fixed(16))]
			d.require(ok)
			delete(unowned, p.ID)
			p.Consumer = string(consumer)
			d.apply(s, collection.SetPending(name, p))
		})
	})
	if kind >= typeStream5 {
		d.repeat(func() {
			_, ok := unowned[parseID(d.fixed(16))]
			d.require(ok)
		})
	}
	d.adopt(s, name, unowned)
}

// adopt keeps the pending entries that no consumer owns, as XNACK leaves them.
// In Knell each needs an owner, so they go to the consumer with the empty name,
// from which XCLAIM and XAUTOCLAIM can take them.
func (d *decoder) adopt(s *collection.Stream, group []byte, unowned map[id]collection.Pending) {
	if len(unowned) == 0 || d.err != nil {
		return
	}
	if s.Group(group).Consumer(nil) == nil {
		d.apply(s, collection.SetConsumer(group, nil, 0, collection.Unknown))
	}
	for _, p := range unowned {
		d.apply(s, collection.SetPending(group, p))
	}
	d.note(`is a stream with pending entries that no consumer owned, which now belong to the consumer ""`)
}
