package rdb

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/knell-broker/knell/internal/collection"
)

// A stream is stored as nodes: an ID, and a listpack that holds
//
//	live entries, deleted entries, n, n field names, 0
//
// and then for each entry, with its ID counted from the node's,
//
//	flags, ms, seq, either n values or (count, names and values), items in the entry
const (
	flagDeleted    = 1
	flagSameFields = 2

	nodeEntries = 100
	nodeBytes   = 4096
)

type id = collection.ID

func appendID(buf []byte, i id) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(buf, i.Ms), i.Seq)
}

func parseID(b []byte) id {
	return id{Ms: binary.BigEndian.Uint64(b), Seq: binary.BigEndian.Uint64(b[8:])}
}

func (e *Encoder) id(i id) {
	e.length(i.Ms)
	e.length(i.Seq)
}

func (e *Encoder) stream(s *collection.Stream) {
	var nodes [][]collection.Entry
	size := 0
	for entry := range s.Range(id{}, collection.MaxID, false) {
		if size += len(entry.Fields); nodes == nil || len(nodes[len(nodes)-1]) == nodeEntries || size > nodeBytes {
			nodes, size = append(nodes, nil), len(entry.Fields)
		}
		nodes[len(nodes)-1] = append(nodes[len(nodes)-1], entry)
	}
	e.length(uint64(len(nodes)))
	for _, node := range nodes {
		e.string(appendID(nil, node[0].ID))
		e.string(packNode(node))
	}
	e.length(uint64(s.Len()))
	e.id(s.Last)
	e.id(s.First())
	e.id(s.MaxDeleted)
	e.length(uint64(s.Added))
	e.length(uint64(len(s.Groups())))
	for _, g := range s.Groups() {
		e.group(g)
	}
}

func packNode(entries []collection.Entry) []byte {
	var l listpack
	base, master := entries[0].ID, slices.Collect(entries[0].Fields.All())
	l.int(int64(len(entries)))
	l.int(0)
	l.int(int64(len(master) / 2))
	for pair := range slices.Chunk(master, 2) {
		l.string(pair[0])
	}
	l.int(0)
	var fields [][]byte
	for _, entry := range entries {
		fields = slices.AppendSeq(fields[:0], entry.Fields.All())
		flags, start := int64(flagSameFields), l.count
		for i := 0; i < len(fields); i += 2 {
			if len(fields) != len(master) || !bytes.Equal(fields[i], master[i]) {
				flags = 0
			}
		}
		l.int(flags)
		l.int(int64(entry.ID.Ms - base.Ms))
		l.int(int64(entry.ID.Seq - base.Seq))
		if flags == 0 {
			l.int(int64(len(fields) / 2))
		}
		for i, item := range fields {
			if flags == 0 || i%2 == 1 {
				l.string(item)
			}
		}
		l.int(int64(l.count - start))
	}
	return l.bytes()
}

func (e *Encoder) group(g *collection.Group) {
	e.string([]byte(g.Name))
	e.id(g.Last)
	e.length(uint64(g.Read))
	e.length(uint64(g.Len()))
	for p := range g.From(id{}, nil) {
		e.Buf = appendID(e.Buf, p.ID)
		e.millis(p.Time)
		e.length(uint64(p.Deliveries))
	}
	e.length(uint64(len(g.Consumers())))
	for _, c := range g.Consumers() {
		e.string([]byte(c.Name))
		if e.millis(c.Seen); e.Newest {
			e.millis(c.Active)
		}
		e.length(uint64(c.Len()))
		for p := range g.From(id{}, c) {
			e.Buf = appendID(e.Buf, p.ID)
		}
	}
}

func (d *decoder) id() id { return id{Ms: d.length(), Seq: d.length()} }

func (d *decoder) stream(kind byte) *collection.Stream {
	s := new(collection.Stream)
	d.repeat(func() {
		base := d.string(nil)
		items, ok := unpackListpack(d.string(nil))
		if d.require(ok && len(base) == 16); d.err == nil {
			d.node(s, parseID(base), items)
		}
	})
	d.require(d.length() == uint64(s.Len()))
	counters := collection.Counters{Last: d.id(), Added: int64(s.Len())}
	if kind != typeStream {
		d.id() // the first entry's
		counters.MaxDeleted, counters.Added = d.id(), int64(d.length())
	}
	d.apply(s, collection.SetCounters(counters))
	d.repeat(func() { d.group(s, kind) })
	return s
}

func (d *decoder) node(s *collection.Stream, base id, items [][]byte) {
	take := func(n int64) (taken [][]byte) {
		if d.require(0 <= n && n <= int64(len(items))); d.err != nil {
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
		if fields = fields[:0]; flags&flagSameFields != 0 {
			for _, name := range names {
				fields = fields.Append(name).Append(take(1)[0])
			}
		} else {
			for _, item := range take(2 * number()) {
				fields = fields.Append(item)
			}
		}
		if take(1); flags&flagDeleted == 0 {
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
		if kind == typeStream3 {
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
	d.require(len(unowned) == 0)
}
