package keyspace

import (
	"bytes"
	"sync/atomic"
)

// Type is the kind of value that a key holds.
type Type uint8

// The types.
const (
	None Type = iota // there is no such key
	String
)

// String returns the type's name, as TYPE gives it.
func (t Type) String() string { return [...]string{"none", "string"}[t] }

// value is what a key holds: a short string that lies in its slot, or a box.
type value struct {
	kind   Type
	inline []byte
	box    *box
}

// box holds a value that does not fit a slot.
type box struct {
	text []byte
	lent atomic.Bool // a snapshot is reading it, so a change must make a copy
}

// writable returns a key's value, which may then be changed in place.
func (k *Key) writable() value {
	v := k.db.table.value(k.ref)
	if v.box != nil && v.box.lent.Load() {
		v = v.clone()
		k.db.table.setBox(k.ref, v.box)
	}
	return v
}

func (v value) text() []byte {
	if v.box != nil {
		return v.box.text
	}
	return v.inline
}

// clone returns a value that a second key may hold.
func (v value) clone() value {
	if v.box != nil {
		v.box = &box{text: bytes.Clone(v.box.text)}
	}
	return v
}
