package script

import (
	"iter"
	"math"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

const spaces = " \t\n\v\f\r"

// newTable makes a table with room for that many elements and string keys.
func newTable(elements, fields int) *lua.LTable {
	return (*lua.LState).CreateTable(nil, elements, fields) // it does not use the thread
}

// record makes a table of one field.
func record(name string, value lua.LValue) *lua.LTable {
	t := newTable(0, 1)
	t.RawSetString(name, value)
	return t
}

// entries walks a table in the order of next. LTable.ForEach's order is random.
func entries(t *lua.LTable) iter.Seq2[lua.LValue, lua.LValue] {
	return func(yield func(key, value lua.LValue) bool) {
		for key, value := t.Next(lua.LNil); key != lua.LNil && yield(key, value); {
			key, value = t.Next(key)
		}
	}
}

// shape counts a table's entries and returns its greatest key, or -1 unless all
// its keys are positive integers.
func (s *state) shape(t *lua.LTable) (count, last int) {
	s.spend(t.Len() / 8) // gaps take time too
	for key := range entries(t) {
		s.spend(1)
		count++
		if n, ok := key.(lua.LNumber); ok && last >= 0 && n >= 1 && n <= math.MaxInt32 && n == lua.LNumber(int(n)) {
			last = max(last, int(n))
		} else {
			last = -1
		}
	}
	return count, last
}

// toString coerces as Lua does: only strings and numbers have a text.
func toString(v lua.LValue) (string, bool) {
	switch v := v.(type) {
	case lua.LString:
		return string(v), true
	case lua.LNumber:
		return formatNumber(float64(v)), true
	}
	return "", false
}

// describe is tostring without metamethods.
func describe(v lua.LValue) string {
	if s, ok := toString(v); ok {
		return s
	}
	return v.String()
}

// toNumber coerces as Lua does.
func (s *state) toNumber(v lua.LValue) (float64, bool) {
	switch v := v.(type) {
	case lua.LNumber:
		return float64(v), true
	case lua.LString:
		s.spend(len(v) / bytesPerStep)
		return parseNumber(string(v))
	}
	return 0, false
}

// formatNumber is C's %.14g.
func formatNumber(f float64) string {
	if f != 0 && math.Abs(f) < 1e14 && f == math.Trunc(f) {
		return strconv.FormatInt(int64(f), 10)
	}
	return formatFloat(f, 'g', 14)
}

func formatFloat(f float64, verb byte, precision int) string {
	switch {
	case math.IsNaN(f) && math.Signbit(f):
		return "-nan"
	case math.IsNaN(f):
		return "nan"
	case math.IsInf(f, 1):
		return "inf"
	case math.IsInf(f, -1):
		return "-inf"
	}
	return strconv.FormatFloat(f, verb, precision, 64)
}

// parseNumber accepts what C's strtod does, between optional spaces.
func parseNumber(text string) (float64, bool) {
	text = strings.Trim(text, spaces)
	if strings.Contains(text, "_") { // a separator to Go
		return 0, false
	}
	if strings.ContainsAny(text, "xX") && !strings.ContainsAny(text, "pP") {
		text += "p0"
	}
	f, err := strconv.ParseFloat(text, 64)
	return f, err == nil || math.IsInf(f, 0)
}

// truncate converts as Redis does on x86-64. Go leaves the overflow to the processor.
func truncate(f float64) int64 {
	if math.Abs(f) < 1<<63 {
		return int64(f)
	}
	return math.MinInt64
}

// unsigned converts to 64 bits, negative numbers in two's complement.
func unsigned(f float64) uint64 {
	if f >= 1<<63 && f < 1<<64 {
		return uint64(f)
	}
	return uint64(truncate(f))
}

// cString cuts text where C would, for what Redis passes as a C string.
func cString(text string) string {
	text, _, _ = strings.Cut(text, "\x00")
	return text
}
