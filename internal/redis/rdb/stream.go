package rdb

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/knell-broker/knell/internal/data/collection"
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
		size += len(entry.Fields)
		if nodes == nil || len(nodes[len(nodes)-1]) == nodeEntries || size > nodeBytes {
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
		e.millis(c.Seen)
		if e.Newest {
			e.millis(c.Active)
		}
		e.length(uint64(c.Len()))
		for p := range g.From(id{}, c) {
			e.Buf = appendID(e.Buf, p.ID)
		}
	}
}
