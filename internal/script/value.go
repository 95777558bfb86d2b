package script

import (
	"math"
	"strings"

	"github.com/knell-broker/knell/internal/script/lua"
)

const spaces = " \t\n\v\f\r"

// maxShared is the length of the longest text whose parts may share its memory.
// A part keeps the whole alive, so those of a longer one are copies.
const maxShared = 512

// record makes a table of one field.
func record(name string, value lua.Value) lua.Value {
	t := lua.NewTable(0, 1)
	t.SetField(name, value)
	return t.Value()
}

// shape counts a table's entries and returns its greatest key, or -1 unless all
// its keys are positive integers.
func (c call) shape(t *lua.Table) (count, last int) {
	for key := range c.Pairs(t) {
		count++
		if n, ok := key.AsNumber(); ok && last >= 0 && n >= 1 && n <= math.MaxInt32 && n == math.Trunc(n) {
			last = max(last, int(n))
		} else {
			last = -1
		}
	}
	return count, last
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
