package rdb

import (
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"
)

// Redis keeps small collections in four packed forms, and stores them as they
// are. A string that one of them holds as an integer comes back here as text.

const packEnd = 0xff

// cutter takes pieces off a run of bytes. Past the end it gives zeros.
type cutter struct {
	rest []byte
	bad  bool
}

func (c *cutter) cut(n int) []byte {
	if n < 0 || n > len(c.rest) {
		c.rest, c.bad = nil, true
		return make([]byte, 8)
	}
	piece := c.rest[:n:n]
	c.rest = c.rest[n:]
	return piece
}

func (c *cutter) byte() int   { return int(c.cut(1)[0]) }
func (c *cutter) more() bool  { return len(c.rest) > 0 && c.rest[0] != packEnd }
func (c *cutter) ended() bool { return !c.bad && len(c.rest) == 1 }

func decimal(n int64) []byte { return strconv.AppendInt(nil, n, 10) }

// unpackIntset reads a width, a count, and that many integers.
func unpackIntset(b []byte) (items [][]byte, ok bool) {
	c := cutter{rest: b}
	width, count := signed(c.cut(4)), signed(c.cut(4))
	if width != 2 && width != 4 && width != 8 || width*count != int64(len(c.rest)) {
		return nil, false
	}
	for range count {
		items = append(items, decimal(signed(c.cut(int(width)))))
	}
	return items, true
}

// unpackZipmap reads the form that small hashes had before Redis 2.6: a count,
// and then names and values, each value with some spare room after it.
func unpackZipmap(b []byte) (items [][]byte, ok bool) {
	const long = 254 // as a length, four bytes follow; as the count, it is unknown
	c := cutter{rest: b}
	length := func() int {
		if n := c.byte(); n != long {
			return n
		}
		return int(binary.LittleEndian.Uint32(c.cut(4)))
	}
	count := c.byte()
	for c.more() {
		name := c.cut(length())
		size, spare := length(), c.byte()
		items = append(items, name, c.cut(size))
		c.cut(spare)
	}
	return items, c.ended() && (count == long || 2*count == len(items))
}

// unpackZiplist reads the form that Redis used before 7.0.
func unpackZiplist(b []byte) (items [][]byte, ok bool) {
	c := cutter{rest: b}
	c.cut(10) // the header
	for c.more() {
		if c.byte() == 254 { // the length of the entry before
			c.cut(4)
		}
		var item []byte
		first := c.byte()
		switch width := map[int]int{0xfe: 1, 0xc0: 2, 0xf0: 3, 0xd0: 4, 0xe0: 8}[first]; {
		case first < 0x40:
			item = c.cut(first)
		case first < 0x80:
			item = c.cut(first&0x3f<<8 | c.byte())
		case first < 0xc0:
			item = c.cut(int(binary.BigEndian.Uint32(c.cut(4))))
		case width > 0:
			item = decimal(signed(c.cut(width)))
		case 0xf1 <= first && first <= 0xfd:
			item = decimal(int64(first - 0xf1))
		default:
			return nil, false
		}
		items = append(items, item)
	}
	return items, c.ended()
}

func unpackListpack(b []byte) (items [][]byte, ok bool) {
	c := cutter{rest: b}
	c.cut(6) // the header
	for c.more() {
		var item []byte
		before := len(c.rest)
		switch first := c.byte(); {
		case first < 0x80:
			item = decimal(int64(first))
		case first < 0xc0:
			item = c.cut(first & 0x3f)
		case first < 0xe0: // 13 bits with a sign
			item = decimal(int64(int16((first<<8|c.byte())<<3) >> 3))
		case first < 0xf0:
			item = c.cut(first&0xf<<8 | c.byte())
		case first == 0xf0:
			item = c.cut(int(binary.LittleEndian.Uint32(c.cut(4))))
		case first <= 0xf4:
			item = decimal(signed(c.cut([...]int{2, 3, 4, 8}[first-0xf1])))
		default:
			return nil, false
		}
		c.skipBackLength(before - len(c.rest))
		items = append(items, item)
	}
	return items, c.ended()
}

// skipBackLength passes over the length that follows an entry. Where Redis 7
// spends a byte more on it than is needed, that byte is 0. Redis 8.8 and
// Valkey 9 leave it out.
func (c *cutter) skipBackLength(length int) {
	size := backLengthSize(length)
	if size > backLengthSize(length-1) && length > 1<<7 && c.more() && c.rest[0] != 0 {
		size--
	}
	c.cut(size)
}

// backLengthSize returns the bytes that an entry's length takes after it, at
// seven bits each. From two bytes on, Redis changes size one early.
func backLengthSize(length int) int {
	if length >= 1<<7 {
		length++
	}
	return (bits.Len(uint(length)) + 6) / 7
}

// listpack builds one.
type listpack struct {
	entries []byte
	count   int
}

func (l *listpack) int(n int64) {
	start := len(l.entries)
	switch {
	case 0 <= n && n < 0x80:
		l.entries = append(l.entries, byte(n))
	case n == int64(int16(n)):
		l.entries = binary.LittleEndian.AppendUint16(append(l.entries, 0xf1), uint16(n))
	default:
		l.entries = binary.LittleEndian.AppendUint64(append(l.entries, 0xf4), uint64(n))
	}
	l.close(start)
}

func (l *listpack) string(b []byte) {
	start := len(l.entries)
	if len(b) < 0x40 {
		l.entries = append(l.entries, 0x80|byte(len(b)))
	} else {
		l.entries = binary.LittleEndian.AppendUint32(append(l.entries, 0xf0), uint32(len(b)))
	}
	l.entries = append(l.entries, b...)
	l.close(start)
}

func (l *listpack) close(start int) {
	length, more := len(l.entries)-start, byte(0)
	for i := backLengthSize(length) - 1; i >= 0; i, more = i-1, 0x80 {
		l.entries = append(l.entries, byte(length>>(7*i))&0x7f|more)
	}
	l.count++
}

func (l *listpack) bytes() []byte {
	b := binary.LittleEndian.AppendUint32(nil, uint32(len(l.entries)+7))
	b = binary.LittleEndian.AppendUint16(b, uint16(min(l.count, math.MaxUint16)))
	return append(append(b, l.entries...), packEnd)
}
