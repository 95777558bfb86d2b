package rdb

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"strconv"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/internal/redis/resp"
)

// isVoid reports whether the value is an empty collection, which only a stream may be.
func (v Value) isVoid() bool {
	_, isStream := v.Object.(*collection.Stream)
	return v.Object != nil && !isStream && v.Object.Len() == 0
}

// value reads a value, a string into buf. known is false if it cannot.
func (d *decoder) value(kind byte, buf []byte) (v Value, known bool) {
	if !d.origin.hasType(kind) {
		return v, false
	}
	switch kind {
	case typeString:
		v.Text = d.string(buf)
	case typeList, typeListZiplist, typeListZiplists, typeListListpacks:
		v.Object = d.list(kind)
	case typeSet, typeSetIntset, typeSetListpack:
		set := new(collection.Set)
		d.groups(kind, 1, func(g [][]byte) { d.require(set.Add(g[0])) })
		v.Object = set
	case typeOldSortedSet, typeSortedSet, typeSortedZiplist, typeSortedListpack:
		v.Object = d.sortedSet(kind)
	case typeHash, typeHashZipmap, typeHashZiplist, typeHashListpack,
		typeOldHashTimed, typeOldHashTimedPack, typeHashTimed, typeHashTimedPack:
		v.Object = d.hash(kind)
	case typeStream, typeStream2, typeStream3, typeStream4, typeStream5:
		v.Object = d.stream(kind)
	default:
		return v, false
	}
	return v, true
}

func (d *decoder) require(ok bool) {
	if !ok {
		d.fail(errMalformed)
	}
}

// repeat reads a count, and calls read that often.
func (d *decoder) repeat(read func()) {
	for n := d.length(); n > 0 && d.err == nil; n-- {
		read()
	}
}

// groups reads a collection's strings, however they are packed, size at a time.
func (d *decoder) groups(kind byte, size int, visit func([][]byte)) {
	var unpack func([]byte) ([][]byte, bool)
	switch kind {
	case typeList, typeSet, typeHash:
		group := make([][]byte, size)
		d.repeat(func() {
			for i := range group {
				group[i] = d.string(group[i][:0])
			}
			visit(group)
		})
		return
	case typeHashZipmap:
		unpack = unpackZipmap
	case typeSetIntset:
		unpack = unpackIntset
	case typeListZiplist, typeSortedZiplist, typeHashZiplist:
		unpack = unpackZiplist
	default:
		unpack = unpackListpack
	}
	items, ok := unpack(d.string(nil))
	d.require(ok && len(items)%size == 0)
	if d.err == nil {
		for group := range slices.Chunk(items, size) {
			visit(group)
		}
	}
}

func (d *decoder) list(kind byte) *collection.List {
	const plainNode, packedNode = 1, 2 // a plain node is one large element
	l := new(collection.List)
	push := func(g [][]byte) { l.Push(g[0]) }
	switch kind {
	case typeListZiplists:
		d.repeat(func() { d.groups(typeListZiplist, 1, push) })
	case typeListListpacks:
		d.repeat(func() {
			switch d.length() {
			case plainNode:
				l.Push(d.string(nil))
			case packedNode:
				d.groups(kind, 1, push)
			default:
				d.fail(errMalformed)
			}
		})
	default:
		d.groups(kind, 1, push)
	}
	return l
}

func (d *decoder) sortedSet(kind byte) *collection.SortedSet {
	z := new(collection.SortedSet)
	add := func(member []byte, score float64) {
		d.require(!math.IsNaN(score) && z.Set(member, score) == collection.Added)
	}
	parse := func(text []byte) float64 {
		score, err := strconv.ParseFloat(string(text), 64)
		d.require(err == nil || errors.Is(err, strconv.ErrRange)) // too large is infinite
		return score
	}
	var member []byte
	switch kind {
	case typeSortedSet:
		d.repeat(func() {
			member = d.string(member[:0])
			add(member, math.Float64frombits(binary.LittleEndian.Uint64(d.fixed(8))))
		})
	case typeOldSortedSet:
		d.repeat(func() {
			member = d.string(member[:0])
			if n := d.byte(); n >= 253 {
				add(member, [...]float64{math.NaN(), math.Inf(1), math.Inf(-1)}[n-253])
			} else {
				add(member, parse(d.raw(nil, uint64(n))))
			}
		})
	default:
		d.groups(kind, 2, func(g [][]byte) { add(g[0], parse(g[1])) })
	}
	return z
}

func (d *decoder) hash(kind byte) *collection.Hash {
	h := new(collection.Hash)
	add := func(field, value []byte, deadline int64) {
		d.require(d.apply(h, collection.Edit{Op: collection.SetField, Name: field, Data: value}) == collection.Added)
		if deadline != 0 {
			d.apply(h, collection.Edit{Op: collection.FieldDeadline, Name: field, N: deadline})
		}
	}
	switch {
	case kind == typeValkeyHashTimed && d.origin.valkey:
		d.repeat(func() {
			field, value, deadline := d.string(nil), d.string(nil), d.deadline()
			if deadline > collection.MaxFieldDeadline {
				d.refuse("has a field, %.100q, whose deadline is beyond the year 10889, the latest that Knell keeps: "+
					"run HPERSIST on it in Valkey first", field)
			}
			add(field, value, deadline)
		})
	case kind == typeOldHashTimed:
		d.repeat(func() {
			deadline := int64(d.length())
			add(d.string(nil), d.string(nil), deadline)
		})
	case kind == typeHashTimed:
		earliest := d.millis()
		d.repeat(func() {
			deadline := int64(d.length())
			if deadline != 0 {
				deadline += earliest - 1
			}
			add(d.string(nil), d.string(nil), deadline)
		})
	case kind == typeHashTimedPack:
		d.millis() // the earliest deadline
		fallthrough
	case kind == typeOldHashTimedPack:
		d.groups(kind, 3, func(g [][]byte) { add(g[0], g[1], d.integer(g[2])) })
	default:
		d.groups(kind, 2, func(g [][]byte) { add(g[0], g[1], 0) })
	}
	return h
}

func (d *decoder) apply(o collection.Object, e collection.Edit) collection.Outcome {
	outcome, err := o.Apply(e)
	d.require(err == nil)
	return outcome
}

func (d *decoder) integer(text []byte) int64 {
	n, ok := resp.ParseInt(text)
	d.require(ok)
	return n
}
