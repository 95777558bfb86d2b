package keyspace

import (
	"bytes"
	"sync/atomic"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/internal/redis/rdb"
)

// Type is the kind of value that a key holds.
type Type uint8

// The types.
const (
	None Type = iota // there is no such key
	String
	List
	Set
	SortedSet
	Hash
	Stream
)

// String returns the type's name, as TYPE gives it.
func (t Type) String() string {
	return [...]string{"none", "string", "list", "set", "zset", "hash", "stream"}[t]
}

// value is what a key holds: a short string that lies in its slot, or a box.
type value struct {
	kind   Type
	inline []byte
	box    *box
}

// box holds a value that does not fit a slot.
type box struct {
	rdb.Value
	lent  atomic.Bool // a snapshot is reading it, so a change must make a copy
	timer uint32      // in its table's fields, if a hash field has a deadline
}

// size is what the box takes, with its pointer in the page.
func (b *box) size() int64 {
	const own = 48 + 8
	switch {
	case b == nil:
		return 0
	case b.Object != nil:
		return own + int64(b.Object.Size())
	}
	return own + int64(cap(b.Text))
}

// toValue takes a collection over, and leaves a string to be copied.
func toValue(v rdb.Value) value {
	var kind Type
	switch v.Object.(type) {
	case nil:
		return value{kind: String, inline: v.Text}
	case *collection.List:
		kind = List
	case *collection.Set:
		kind = Set
	case *collection.SortedSet:
		kind = SortedSet
	case *collection.Hash:
		kind = Hash
	case *collection.Stream:
		kind = Stream
	}
	return value{kind: kind, box: &box{Value: rdb.Value{Object: v.Object}}}
}

func boxedString(text []byte) value {
	return value{kind: String, box: &box{Value: rdb.Value{Text: text}}}
}

func (v value) contents() rdb.Value {
	if v.box != nil {
		return v.box.Value
	}
	return rdb.Value{Text: v.inline}
}

// clone returns a value that a second key may hold.
func (v value) clone() value {
	switch {
	case v.box == nil:
		return v
	case v.kind == String:
		return boxedString(bytes.Clone(v.box.Text))
	}
	return toValue(rdb.Value{Object: v.box.Object.Clone()})
}

// writable returns an existing key's value, which may then be changed in place.
func (k *Key) writable() value {
	v := k.db.table.value(k.ref)
	if v.box != nil && v.box.lent.Load() {
		v = v.clone()
		k.put(v, k.Deadline())
	}
	return v
}
