package rdb

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strconv"
)

var (
	errShort     = errors.New("it ends too soon")
	errMalformed = errors.New("a value is malformed")
)

// decoder reads the format's numbers and strings. After its first error every
// read gives zero, so callers check err once, and in any loop over a count.
type decoder struct {
	in   *bufio.Reader
	left int64
	err  error
	word [16]byte
}

func (d *decoder) fail(err error) {
	if d.err == nil {
		d.err = err
	}
}

// raw appends the next n bytes to buf.
func (d *decoder) raw(buf []byte, n uint64) []byte {
	if n > uint64(d.left) {
		d.fail(errShort)
	}
	if d.err != nil {
		return buf
	}
	start := len(buf)
	buf = slices.Grow(buf, int(n))[:start+int(n)]
	_, d.err = io.ReadFull(d.in, buf[start:])
	d.left -= int64(n)
	return buf
}

// fixed returns the next few bytes, until the next read.
func (d *decoder) fixed(n int) []byte {
	if d.raw(d.word[:0], uint64(n)); d.err != nil {
		clear(d.word[:])
	}
	return d.word[:n]
}

func (d *decoder) byte() byte {
	if d.left == 0 {
		d.fail(errShort)
	}
	var b byte
	if d.err == nil {
		b, d.err = d.in.ReadByte()
		d.left--
	}
	return b
}

func (d *decoder) millis() int64 { return int64(binary.LittleEndian.Uint64(d.fixed(8))) }

// lengthOrForm reads a length, or if special, the number of a string's form.
func (d *decoder) lengthOrForm() (n uint64, special bool) {
	switch first := d.byte(); {
	case first < 0x40:
		return uint64(first), false
	case first < 0x80:
		return uint64(first&0x3f)<<8 | uint64(d.byte()), false
	case first == 0x80:
		return uint64(binary.BigEndian.Uint32(d.fixed(4))), false
	case first == 0x81:
		return binary.BigEndian.Uint64(d.fixed(8)), false
	default:
		return uint64(first) - 0xc0, true
	}
}

func (d *decoder) length() uint64 {
	n, special := d.lengthOrForm()
	if special {
		d.fail(errMalformed)
		return 0
	}
	return n
}

// string appends the next string to buf.
func (d *decoder) string(buf []byte) []byte {
	switch n, special := d.lengthOrForm(); {
	case !special:
		return d.raw(buf, n)
	case n < 3: // an integer of 1, 2 or 4 bytes
		return strconv.AppendInt(buf, signed(d.fixed(1<<n)), 10)
	case n == 3:
		packed, size := d.length(), d.length()
		text, ok := expandLZF(buf, d.raw(nil, packed), size)
		if ok {
			return text
		}
	}
	d.fail(errMalformed)
	return buf
}

// signed reads a little-endian integer of up to 8 bytes.
func signed(b []byte) int64 {
	var word [8]byte
	spare := 8 - copy(word[:], b)
	return int64(binary.LittleEndian.Uint64(word[:])) << (8 * spare) >> (8 * spare)
}

// expandLZF appends to out the size bytes that in stands for. In LZF a control
// byte opens either a run of literal bytes or a reference to earlier output.
func expandLZF(out, in []byte, size uint64) ([]byte, bool) {
	start := len(out)
	for len(in) > 0 && uint64(len(out)-start) < size {
		control := int(in[0])
		if in = in[1:]; control < 32 {
			if control >= len(in) {
				return nil, false
			}
			out, in = append(out, in[:control+1]...), in[control+1:]
			continue
		}
		n := control>>5 + 2
		if n == 9 && len(in) > 0 {
			n, in = n+int(in[0]), in[1:]
		}
		if len(in) == 0 {
			return nil, false
		}
		from := len(out) - (control&31)<<8 - int(in[0]) - 1
		if in = in[1:]; from < start {
			return nil, false
		}
		for i := range n { // the two ranges may overlap
			out = append(out, out[from+i])
		}
	}
	return out, len(in) == 0 && uint64(len(out)-start) == size
}
