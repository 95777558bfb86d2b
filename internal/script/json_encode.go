package script

import (
	"fmt"
	"math"
	"strings"

	"github.com/knell-broker/knell/internal/script/lua"
)

// The bytes that JSON escapes with one letter, and those letters.
const (
	jsonEscaped = "\"\\/\b\f\n\r\t"
	jsonEscapes = `"\/bfnrt`
)

type jsonEncoder struct {
	call
	*jsonOptions
	buf []byte
}

func jsonEncode(c call, options *jsonOptions) int {
	if c.Top() != 1 {
		c.badArgument(1, "expected 1 argument")
	}
	e := jsonEncoder{call: c, jsonOptions: options}
	e.encode(c.Get(1), 1)
	return c.returnString(string(e.buf))
}

func (e *jsonEncoder) write(text string) { e.buf = e.grow(e.buf, text) }

func (e *jsonEncoder) reject(v lua.Value, reason string) {
	e.fail("Cannot serialise " + v.Type().String() + ": " + reason)
}

func (e *jsonEncoder) encode(v lua.Value, depth int) {
	switch v.Type() {
	case lua.TypeString:
		e.encodeString(v.String())
	case lua.TypeNumber:
		e.encodeNumber(v)
	case lua.TypeBool:
		e.write(v.String())
	case lua.TypeTable:
		if depth > min(e.encodeDepth, maxNesting) {
			e.fail(fmt.Sprintf("Cannot serialise, excessive nesting (%d)", depth))
		}
		e.encodeTable(v.AsTable(), depth)
	case lua.TypeNil, lua.TypeUserdata:
		e.write("null")
	default:
		e.reject(v, "type not supported")
	}
}

func (e *jsonEncoder) encodeString(s string) {
	e.write(`"`)
	plain := 0
	for i := range len(s) {
		b := s[i]
		if b >= ' ' && b != '"' && b != '\\' && b != '/' && b != 0x7f {
			continue
		}
		e.write(s[plain:i])
		plain = i + 1
		if n := strings.IndexByte(jsonEscaped, b); n >= 0 {
			e.buf = append(e.buf, '\\', jsonEscapes[n])
		} else {
			e.buf = fmt.Appendf(e.buf, `\u%04x`, b)
		}
	}
	e.write(s[plain:])
	e.write(`"`)
}

func (e *jsonEncoder) encodeNumber(n lua.Value) {
	f, _ := n.AsNumber()
	switch invalid := math.IsNaN(f) || math.IsInf(f, 0); {
	case invalid && e.encodeInvalid == "off":
		e.reject(n, "must not be NaN or Inf")
	case invalid && e.encodeInvalid == "null":
		e.write("null")
	case math.IsNaN(f):
		e.write("nan")
	default:
		var room [32]byte
		e.write(string(lua.AppendFloat(room[:0], f, 'g', e.precision)))
	}
}

func (e *jsonEncoder) encodeTable(t *lua.Table, depth int) {
	count, last := e.shape(t)
	sparse := e.sparseRatio > 0 && last > count*e.sparseRatio && last > e.sparseSafe
	if sparse && e.convertSparse == "off" {
		e.reject(t.Value(), "excessively sparse array")
	}
	if sparse || last <= 0 {
		e.encodeObject(t, depth)
		return
	}
	e.write("[")
	for i := range last {
		if i > 0 {
			e.write(",")
		}
		e.encode(t.GetInt(i+1), depth+1)
	}
	e.write("]")
}

func (e *jsonEncoder) encodeObject(t *lua.Table, depth int) {
	e.write("{")
	separator := ""
	for key, value := range e.Pairs(t) {
		e.write(separator)
		separator = ","
		switch key.Type() {
		case lua.TypeString:
			e.encodeString(key.String())
		case lua.TypeNumber:
			e.write(`"`)
			e.encodeNumber(key)
			e.write(`"`)
		default:
			e.reject(key, "table key must be a number or string")
		}
		e.write(":")
		e.encode(value, depth+1)
	}
	e.write("}")
}
