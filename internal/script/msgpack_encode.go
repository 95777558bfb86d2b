package script

import (
	"encoding/binary"
	"math"

	"github.com/knell-broker/knell/internal/script/lua"
)

// MessagePack's type bytes. Those with a size are followed by the doubled sizes.
const (
	packFixMap   = 0x80
	packFixArray = 0x90
	packFixStr   = 0xa0
	packNil      = 0xc0
	packFalse    = 0xc2
	packTrue     = 0xc3
	packFloat32  = 0xca
	packFloat64  = 0xcb
	packUint8    = 0xcc
	packInt8     = 0xd0
	packStr8     = 0xd9
	packArray16  = 0xdc
	packMap16    = 0xde

	// A table at this depth is packed as nil, which is how cmsgpack ends cycles.
	packDepth = 16
)

func msgpackLibrary() library {
	return library{
		"pack":         msgpackPack,
		"unpack":       msgpackUnpack,
		"unpack_one":   func(c call) int { return unpackSome(c, 1, c.optInt(2, 0)) },
		"unpack_limit": func(c call) int { return unpackSome(c, c.int(2), c.optInt(3, 0)) },
	}
}

type packer struct {
	call
	buf []byte
}

func msgpackPack(c call) int {
	if c.Top() == 0 {
		c.badArgument(0, "MessagePack pack needs input.")
	}
	p := packer{call: c}
	for i := range c.Top() {
		p.pack(c.Get(i+1), 0)
	}
	return c.returnString(string(p.buf))
}

func (p *packer) pack(v lua.Value, depth int) {
	p.reserve(len(p.buf), 1)
	switch v.Type() {
	case lua.TypeString:
		p.packString(v.String())
	case lua.TypeNumber:
		f, _ := v.AsNumber()
		p.packNumber(f)
	case lua.TypeBool:
		if v.IsTrue() {
			p.buf = append(p.buf, packTrue)
		} else {
			p.buf = append(p.buf, packFalse)
		}
	case lua.TypeTable:
		if depth < packDepth {
			p.packTable(v.AsTable(), depth)
		} else {
			p.buf = append(p.buf, packNil)
		}
	default:
		p.buf = append(p.buf, packNil)
	}
}

// sized writes bits under the first type, from kind on, that can hold magnitude.
func (p *packer) sized(kind byte, size int, magnitude, bits uint64) {
	for size < 8 && magnitude>>(8*size) != 0 {
		kind, size = kind+1, 2*size
	}
	var whole [8]byte
	binary.BigEndian.PutUint64(whole[:], bits)
	p.buf = append(append(p.buf, kind), whole[8-size:]...)
}

func (p *packer) packString(s string) {
	if len(s) < 32 {
		p.buf = append(p.buf, packFixStr|byte(len(s)))
	} else {
		p.sized(packStr8, 1, uint64(len(s)), uint64(len(s)))
	}
	p.buf = p.grow(p.buf, s)
}

func (p *packer) packNumber(f float64) {
	switch n := truncate(f); {
	case float64(n) != f && float64(float32(f)) == f:
		p.buf = binary.BigEndian.AppendUint32(append(p.buf, packFloat32), math.Float32bits(float32(f)))
	case float64(n) != f:
		p.buf = binary.BigEndian.AppendUint64(append(p.buf, packFloat64), math.Float64bits(f))
	case n > math.MaxInt8:
		p.sized(packUint8, 1, uint64(n), uint64(n))
	case n < -32:
		p.sized(packInt8, 1, uint64(^n)<<1, uint64(n)) // the shift leaves room for the sign
	default:
		p.buf = append(p.buf, byte(n))
	}
}

func (p *packer) packTable(t *lua.Table, depth int) {
	count, last := p.shape(t)
	isArray := count == last
	small, large := byte(packFixMap), byte(packMap16)
	if isArray {
		small, large = packFixArray, packArray16
	}
	if count < 16 {
		p.buf = append(p.buf, small|byte(count))
	} else {
		p.sized(large, 2, uint64(count), uint64(count))
	}
	if isArray { // its elements may be in the hash part, in any order
		for i := range count {
			p.pack(t.GetInt(i+1), depth+1)
		}
		return
	}
	for key, value := range p.Pairs(t) {
		p.pack(key, depth+1)
		p.pack(value, depth+1)
	}
}
