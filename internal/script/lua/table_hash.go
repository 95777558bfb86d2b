package lua

import "hash/maphash"

// scanLimit is the size up to which a hash part has no buckets, and is searched
// from end to end. That spares most tables all hashing.
const scanLimit = 8

// link is 1 more than the index of an entry, or 0 for none.
type link int32

type entry struct {
	key, value Value
	hash       uint32 // only while the table has buckets
	next       link   // in its bucket
}

// holds compares with a key that is in its normal form.
func (e *entry) holds(key Value) bool {
	return e.key.word == key.word && (e.key.pointer == key.pointer || e.key.sameText(key))
}

// normalKey turns -0 into 0, so that equal numbers have equal bits.
func normalKey(key Value) Value {
	if key.word == 1<<63 {
		key.word = 0
	}
	return key
}

// seed keeps a client from choosing keys that collide. No script can see its effect.
var seed = maphash.MakeSeed()

func hashOf(key Value) uint32 {
	if text, ok := key.AsString(); ok {
		return uint32(maphash.String(seed, text))
	}
	return uint32(maphash.Comparable(seed, key.word^key.address()))
}

// hashFor hashes a key only if the table will use the result.
func (t *Table) hashFor(key Value) uint32 {
	if t.buckets == nil {
		return 0
	}
	return hashOf(key)
}

func (t *Table) bucket(hash uint32) *link { return &t.buckets[hash&uint32(len(t.buckets)-1)] }

// find looks for a key's entry, which may be a deleted one.
func (t *Table) find(key Value, hash uint32) link {
	if t.buckets == nil {
		for i := range t.entries {
			if t.entries[i].holds(key) {
				return link(i + 1)
			}
		}
		return 0
	}
	for at := *t.bucket(hash); at != 0; at = t.entries[at-1].next {
		if e := &t.entries[at-1]; e.hash == hash && e.holds(key) {
			return at
		}
	}
	return 0
}

func (t *Table) getHashed(key Value, hash uint32) Value {
	if at := t.find(key, hash); at != 0 {
		return t.entries[at-1].value
	}
	return Nil
}

// setHashed assigns to a key that is not in the array part, unless that needs more room.
//
// Assigning nil to a missing key takes up an entry, as it does in Lua, where that
// affects the length. During a traversal it must not, since keys could move.
func (t *Table) setHashed(key Value, hash uint32, value Value) (done bool) {
	switch at := t.find(key, hash); {
	case at != 0:
		t.entries[at-1].value = value
	case value.IsNil() && t.cursor != 0:
	case len(t.entries) < int(t.room):
		t.entries = append(t.entries, entry{key: key, value: value, hash: hash})
		if t.buckets != nil {
			t.chain(len(t.entries) - 1)
		}
	default:
		return false
	}
	return true
}

func (t *Table) chain(i int) {
	bucket := t.bucket(t.entries[i].hash)
	t.entries[i].next, *bucket = *bucket, link(i+1)
}

// setRoom sizes the hash part for at least n entries, and rebuilds its buckets.
func (t *Table) setRoom(n int) {
	if n > maxHash {
		panic(&Error{Value: String("table overflow")})
	}
	room, wasHashed := ceilPowerOfTwo(n), t.buckets != nil
	t.room, t.entries = int32(room), withCapacity(t.entries, room)
	switch {
	case room <= scanLimit:
		t.buckets = nil
		return
	case room == len(t.buckets):
		clear(t.buckets)
	default:
		t.buckets = make([]link, room)
	}
	for i := range t.entries {
		if !wasHashed {
			t.entries[i].hash = hashOf(t.entries[i].key)
		}
		t.chain(i)
	}
}
