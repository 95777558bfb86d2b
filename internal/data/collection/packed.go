package collection

import (
	"encoding/binary"
	"iter"
	"slices"
)

// A collection is packed into a single run of bytes while it is within these
// limits.
const (
	maxPacked     = 128 // members
	maxPackedSize = 64  // bytes in a member or value
)

// Packed is strings, each after its length as a varint.
type Packed []byte

// Pack returns strings in their packed form.
func Pack(items ...[]byte) Packed {
	var p Packed
	p.splice(0, 0, items...)
	return p
}

// Append adds a string.
func (p Packed) Append(item []byte) Packed {
	return append(binary.AppendUvarint(p, uint64(len(item))), item...)
}

// at returns the string at an offset, and the offset of the next.
func (p Packed) at(offset int) (item []byte, next int) {
	size, n := uint64(p[offset]), 1
	if size >= 0x80 {
		size, n = binary.Uvarint(p[offset:])
	}
	next = offset + n + int(size)
	return p[offset+n : next : next], next
}

// skip returns the offset of the nth string.
func (p Packed) skip(n int) (offset int) {
	for range n {
		_, offset = p.at(offset)
	}
	return offset
}

// All yields the strings.
func (p Packed) All() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for offset := 0; offset < len(p); {
			var item []byte
			item, offset = p.at(offset)
			if !yield(item) {
				return
			}
		}
	}
}

// Count returns the number of strings, or -1 if the bytes are malformed.
func (p Packed) Count() (count int) {
	for ; len(p) > 0; count++ {
		size, n := binary.Uvarint(p)
		if n <= 0 || size > uint64(len(p)-n) {
			return -1
		}
		p = p[n+int(size):]
	}
	return count
}

// splice replaces the bytes from one offset to another with strings, which must
// not lie in p. It keeps little spare room, as there may be millions of these.
func (p *Packed) splice(from, to int, items ...[]byte) {
	var header [binary.MaxVarintLen64]byte
	gap := 0
	for _, item := range items {
		gap += binary.PutUvarint(header[:], uint64(len(item))) + len(item)
	}
	old := *p
	size := len(old) - (to - from) + gap
	if size > cap(old) || size < min(cap(old)/3, len(old)) {
		*p = append(slices.Grow(Packed(nil), size+len(old)/8), old[:from]...)
	}
	*p = (*p)[:size]
	copy((*p)[from+gap:], old[to:])
	hole := (*p)[:from]
	for _, item := range items {
		hole = hole.Append(item)
	}
}
