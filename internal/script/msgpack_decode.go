package script

import (
	"fmt"
	"math"

	"github.com/knell-broker/knell/internal/script/lua"
)

type unpacker struct {
	call
	rest string
}

func msgpackUnpack(c call) int {
	u := unpacker{c, c.string(1)}
	return u.push(math.MaxInt)
}

// unpackSome returns the offset to go on from, or -1 at the end, then the values.
func unpackSome(c call, limit, offset int) int {
	data := c.string(1)
	switch {
	case offset < 0 || limit < 0:
		c.fail(fmt.Sprintf("Invalid request to unpack with offset of %d and limit of %d.", offset, len(data)))
	case offset > len(data):
		c.fail(fmt.Sprintf("Start offset %d greater than input length %d.", offset, len(data)))
	case offset == 0 && limit == 0:
		return msgpackUnpack(c)
	}
	u := unpacker{c, data[offset:]}
	c.Truncate(0)
	count, next := u.push(limit), -1
	if u.rest != "" {
		next = len(data) - len(u.rest)
	}
	c.Insert(1, lua.Int(next))
	return count + 1
}

func (u *unpacker) push(limit int) (count int) {
	for ; u.rest != "" && count < limit; count++ {
		if count == maxResults {
			u.fail("stack overflow (too many return values at once; use unpack_one or unpack_limit instead.)")
		}
		u.Push(u.unpack(0))
	}
	return count
}

func (u *unpacker) take(n uint64) string {
	if n > uint64(len(u.rest)) {
		u.fail("Missing bytes in input.")
	}
	taken := u.rest[:n]
	u.rest = u.rest[n:]
	return taken
}

func (u *unpacker) uint(size uint64) uint64 { return readUint(u.take(size), true) }

func (u *unpacker) unpack(depth int) lua.Value {
	u.Spend(1)
	if depth > maxNesting {
		u.fail("stack overflow (MessagePack nested too deeply)")
	}
	switch kind := u.uint(1); {
	case kind < packFixMap || kind >= 0xe0:
		return lua.Int(int(int8(kind)))
	case kind < packFixArray:
		return u.unpackMap(kind-packFixMap, depth)
	case kind < packFixStr:
		return u.unpackArray(kind-packFixArray, depth)
	case kind < packNil:
		return lua.String(u.take(kind - packFixStr))
	case kind == packNil:
		return lua.Nil
	case kind == packFalse || kind == packTrue:
		return lua.Bool(kind == packTrue)
	case kind == packFloat32:
		return lua.Number(float64(math.Float32frombits(uint32(u.uint(4)))))
	case kind == packFloat64:
		return lua.Number(math.Float64frombits(u.uint(8)))
	case kind-packUint8 < 4:
		return lua.Number(float64(int64(u.uint(1 << (kind - packUint8))))) // Redis too wraps from 2^63
	case kind-packInt8 < 4:
		return lua.Number(float64(readInt(u.take(1<<(kind-packInt8)), true)))
	case kind-packStr8 < 3:
		return lua.String(u.take(u.uint(1 << (kind - packStr8))))
	case kind-packArray16 < 2:
		return u.unpackArray(u.uint(2<<(kind-packArray16)), depth)
	case kind-packMap16 < 2:
		return u.unpackMap(u.uint(2<<(kind-packMap16)), depth)
	}
	u.fail("Bad data format in input.")
	return lua.Nil
}

// unpackArray does not trust n with an allocation. Nor does unpackMap.
func (u *unpacker) unpackArray(n uint64, depth int) lua.Value {
	t := lua.NewTable(0, 0)
	for i := range n {
		t.SetInt(int(i)+1, u.unpack(depth+1))
	}
	return t.Value()
}

func (u *unpacker) unpackMap(n uint64, depth int) lua.Value {
	t := lua.NewTable(0, int(min(n, 16)))
	for range n {
		key := u.unpack(depth + 1)
		u.RawSet(t, key, u.unpack(depth+1))
	}
	return t.Value()
}

// readUint reads an integer of any size, modulo 2^64.
func readUint(data string, bigEndian bool) (n uint64) {
	for i := range len(data) {
		if !bigEndian {
			i = len(data) - 1 - i
		}
		n = n<<8 | uint64(data[i])
	}
	return n
}

func readInt(data string, bigEndian bool) int64 {
	spare := max(64-8*len(data), 0)
	return int64(readUint(data, bigEndian)) << spare >> spare
}
