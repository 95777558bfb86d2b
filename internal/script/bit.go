package script

import (
	"fmt"
	"math"
	"math/bits"
)

// bitLibrary is LuaBitOp: operations on 32 bits, with signed results.
func bitLibrary() library {
	unary := func(f func(uint32) uint32) builtin {
		return func(c call) int { return c.returnBits(f(c.bits(1))) }
	}
	shift := func(f func(x uint32, n int) uint32) builtin {
		return func(c call) int { return c.returnBits(f(c.bits(1), int(c.bits(2)%32))) }
	}
	fold := func(f func(a, b uint32) uint32) builtin {
		return func(c call) int {
			x := c.bits(1)
			for i := 2; i <= c.Top(); i++ {
				x = f(x, c.bits(i))
			}
			return c.returnBits(x)
		}
	}
	return library{
		"tobit":   unary(func(x uint32) uint32 { return x }),
		"bnot":    unary(func(x uint32) uint32 { return ^x }),
		"bswap":   unary(bits.ReverseBytes32),
		"band":    fold(func(a, b uint32) uint32 { return a & b }),
		"bor":     fold(func(a, b uint32) uint32 { return a | b }),
		"bxor":    fold(func(a, b uint32) uint32 { return a ^ b }),
		"lshift":  shift(func(x uint32, n int) uint32 { return x << n }),
		"rshift":  shift(func(x uint32, n int) uint32 { return x >> n }),
		"arshift": shift(func(x uint32, n int) uint32 { return uint32(int32(x) >> n) }),
		"rol":     shift(bits.RotateLeft32),
		"ror":     shift(func(x uint32, n int) uint32 { return bits.RotateLeft32(x, -n) }),
		"tohex":   bitTohex,
	}
}

// bits rounds a number modulo 2^32: the sum has no room for a fraction, and so
// has the integer at the bottom of its mantissa.
func (c call) bits(n int) uint32 { return uint32(math.Float64bits(c.number(n) + (1<<52 + 1<<51))) }

func (c call) returnBits(x uint32) int { return c.returnInt(int(int32(x))) }

func bitTohex(c call) int {
	format, digits := "%08x", int64(8)
	if c.Top() > 1 {
		digits = int64(int32(c.bits(2)))
	}
	if digits < 0 {
		format, digits = "%08X", -digits
	}
	return c.returnString(fmt.Sprintf(format, c.bits(1))[8-min(digits, 8):])
}
