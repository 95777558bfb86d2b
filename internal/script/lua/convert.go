package lua

import (
	"fmt"
	"math"
	"strconv"

	"github.com/knell-broker/knell/internal/script/lua/syntax"
)

// ToString coerces as Lua does: only strings and numbers have a text.
func (v Value) ToString() (string, bool) {
	if v.isNumber() {
		var room [24]byte
		return string(appendNumber(room[:0], v.float())), true
	}
	return v.AsString()
}

// String is Lua's tostring, without metamethods.
func (v Value) String() string {
	switch v.Type() {
	case TypeNil:
		return "nil"
	case TypeBool:
		return strconv.FormatBool(v.IsTrue())
	case TypeNumber, TypeString:
		text, _ := v.ToString()
		return text
	case TypeUserdata:
		return "userdata: (nil)"
	}
	return fmt.Sprintf("%s: %#x", v.Type(), v.address())
}

// ToNumber coerces as Lua does: a string may hold a numeral.
func (s *State) ToNumber(v Value) (float64, bool) {
	if v.isNumber() {
		return v.float(), true
	}
	text, ok := v.AsString()
	if !ok {
		return 0, false
	}
	s.Spend(len(text) / BytesPerStep)
	return ParseNumber(text)
}

// ParseNumber accepts what C's strtod does, between optional spaces.
func ParseNumber(text string) (float64, bool) { return syntax.ParseNumber(text) }

// appendNumber is C's %.14g.
func appendNumber(buf []byte, f float64) []byte {
	if f != 0 && math.Abs(f) < 1e14 && f == math.Trunc(f) {
		return strconv.AppendInt(buf, int64(f), 10)
	}
	return AppendFloat(buf, f, 'g', 14)
}

// AppendFloat is [strconv.AppendFloat], with C's names for what is not finite.
func AppendFloat(buf []byte, f float64, verb byte, precision int) []byte {
	if !math.IsNaN(f) && !math.IsInf(f, 0) {
		return strconv.AppendFloat(buf, f, verb, precision, 64)
	}
	if math.Signbit(f) {
		buf = append(buf, '-')
	}
	if math.IsNaN(f) {
		return append(buf, "nan"...)
	}
	return append(buf, "inf"...)
}
