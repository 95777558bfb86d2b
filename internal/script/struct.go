package script

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/script/lua"
)

// structLibrary packs binary records, with the sizes and default byte order of x86-64.
func structLibrary() library {
	return library{"pack": structPack, "unpack": structUnpack, "size": structSize}
}

// field is one item of a struct format.
type field struct {
	kind      byte
	size      int
	align     int
	bigEndian bool
}

func (f field) padding(offset int) int { return -offset & (f.align - 1) }

// fields parses the format in argument 1.
func (c call) fields() iter.Seq[field] {
	format := cString(c.scanned(1))
	number := func(otherwise int) (n int) {
		if !isDigit(byteAt(format, 0)) {
			return otherwise
		}
		for ; isDigit(byteAt(format, 0)); format = format[1:] {
			n = 10*n + int(format[0]-'0')
			if n > math.MaxInt32 {
				c.fail("integral size overflow")
			}
		}
		return n
	}
	return func(yield func(field) bool) {
		bigEndian, align := false, 1
		for format != "" {
			c.Spend(1)
			f := field{kind: format[0], bigEndian: bigEndian}
			format = format[1:]
			switch f.kind {
			case ' ':
				continue
			case '<', '>':
				bigEndian = f.kind == '>'
				continue
			case '!':
				align = number(8)
				if align == 0 || align&(align-1) != 0 {
					c.fail(fmt.Sprintf("alignment %d is not a power of 2", align))
				}
				continue
			case 's':
			case 'b', 'B', 'x':
				f.size = 1
			case 'h', 'H':
				f.size = 2
			case 'f':
				f.size = 4
			case 'l', 'L', 'T', 'd':
				f.size = 8
			case 'c':
				f.size = number(1)
			case 'i', 'I':
				f.size = number(4)
				if f.size > 32 {
					c.fail(fmt.Sprintf("integral size %d is larger than limit of 32", f.size))
				}
			default:
				c.badArgument(1, fmt.Sprintf("invalid format option '%c'", f.kind))
			}
			f.align = max(min(f.size, align), 1)
			if f.kind == 'c' {
				f.align = 1
			}
			if !yield(f) {
				return
			}
		}
	}
}

func structSize(c call) int {
	size := 0
	for f := range c.fields() {
		if f.kind == 's' {
			c.badArgument(1, "option 's' has no fixed size")
		} else if f.kind == 'c' && f.size == 0 {
			c.badArgument(1, "option 'c0' has no fixed size")
		}
		size += f.padding(size) + f.size
	}
	return c.returnInt(size)
}

func structPack(c call) int {
	var buf []byte
	arg := 1
	c.Push(lua.Nil) // Redis reports a missing argument as a nil one
	for f := range c.fields() {
		buf = append(buf, make([]byte, f.padding(len(buf)))...)
		if f.kind == 'x' {
			buf = c.grow(buf, "\x00")
		} else {
			arg++
			buf = c.grow(buf, c.packField(f, arg))
		}
	}
	return c.returnString(string(buf))
}

func (c call) packField(f field, arg int) string {
	var bits uint64
	switch f.kind {
	case 's':
		return c.string(arg) + "\x00"
	case 'c':
		s := c.string(arg)
		if len(s) < f.size {
			c.badArgument(arg+1, "string too short") // Redis' count is one ahead
		}
		return s[:cmp.Or(f.size, len(s))]
	case 'f':
		bits = uint64(math.Float32bits(float32(c.number(arg))))
	case 'd':
		bits = math.Float64bits(c.number(arg))
	default:
		bits = unsigned(c.number(arg))
	}
	packed := make([]byte, f.size)
	for i := range packed {
		packed[i] = byte(bits >> (8 * i))
	}
	if f.bigEndian {
		slices.Reverse(packed)
	}
	return string(packed)
}

func structUnpack(c call) int {
	fields, data, offset := c.fields(), c.string(2), c.optInt(3, 1)-1
	if offset < 0 {
		c.badArgument(3, "offset must be 1 or greater")
	}
	c.Truncate(0)
	for f := range fields {
		offset += f.padding(offset)
		if f.kind == 'c' && f.size == 0 { // the last value is the length
			length, ok := c.ToNumber(c.Get(-1))
			if !ok {
				c.fail("format 'c0' needs a previous size")
			}
			c.Pop()
			f.size = int(min(unsigned(length), lua.MaxString+1))
		}
		if offset+f.size > len(data) {
			c.badArgument(2, "data string too short")
		}
		if f.kind == 's' {
			f.size = strings.IndexByte(data[offset:], 0) + 1
			if f.size == 0 {
				c.fail("unfinished string in data")
			}
			c.Spend(f.size / lua.BytesPerStep)
		}
		if f.kind != 'x' {
			c.Push(f.unpack(data[offset : offset+f.size]))
		}
		offset += f.size
	}
	c.returnInt(offset + 1)
	return c.Top()
}

func (f field) unpack(data string) lua.Value {
	switch f.kind {
	case 's':
		return lua.String(data[:len(data)-1])
	case 'c':
		return lua.String(data)
	case 'f':
		return lua.Number(float64(math.Float32frombits(uint32(readUint(data, f.bigEndian)))))
	case 'd':
		return lua.Number(math.Float64frombits(readUint(data, f.bigEndian)))
	case 'b', 'h', 'i', 'l':
		return lua.Number(float64(readInt(data, f.bigEndian)))
	}
	return lua.Number(float64(readUint(data, f.bigEndian)))
}
