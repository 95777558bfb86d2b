package rdb

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
)

var (
	errShort     = errors.New("it ends too soon")
	errMalformed = errors.New("a value is malformed")
)

// decoder reads the format's numbers, strings and values.
type decoder struct {
	input
	origin   origin
	oddities []string // what was corrected in the last value, worded to follow its key
}

func (d *decoder) note(oddity string) {
	if !slices.Contains(d.oddities, oddity) {
		d.oddities = append(d.oddities, oddity)
	}
}

// refuse fails on something that is sound. Within a value, it is worded to follow the key.
func (d *decoder) refuse(format string, args ...any) {
	d.fail(unsupported{fmt.Errorf(format, args...)})
}

// deadline reads a time of which -1 means none, and returns it as Knell keeps one.
func (d *decoder) deadline() int64 {
	if at := d.millis(); at != -1 {
		return max(at, 1)
	}
	return 0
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
		in = in[1:]
		if control < 32 {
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
		in = in[1:]
		if from < start {
			return nil, false
		}
		for i := range n { // the two ranges may overlap
			out = append(out, out[from+i])
		}
	}
	return out, len(in) == 0 && uint64(len(out)-start) == size
}
