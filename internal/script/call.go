package script

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/knell-broker/knell/internal/script/lua"
)

// call is a call from Lua to a library function. Its methods check arguments
// with Lua 5.1's coercions and wording.
type call struct {
	*lua.Thread
	*state
}

// builtin is a library function. It returns the number of results it pushed.
type builtin func(call) int

// library is a set of functions, by name.
type library map[string]builtin

func (s *state) wrap(b builtin) *lua.Function {
	return lua.NewBuiltin(func(thread *lua.Thread) int { return b(call{thread, s}) })
}

func (s *state) tableOf(l library) *lua.Table {
	t := lua.NewTable(0, len(l))
	for _, name := range slices.Sorted(maps.Keys(l)) { // so that pairs has one order
		t.SetField(name, s.wrap(l[name]).Value())
	}
	return t
}

func (c call) results(values ...lua.Value) int {
	for _, v := range values {
		c.Push(v)
	}
	return len(values)
}

func (c call) returnString(s string) int  { c.Push(lua.String(s)); return 1 }
func (c call) returnNumber(f float64) int { c.Push(lua.Number(f)); return 1 }
func (c call) returnInt(n int) int        { c.Push(lua.Int(n)); return 1 }

// raise throws a value. Like the other ways to fail, it never returns.
func (c call) raise(value lua.Value) int {
	c.SpendOn(value)
	c.Raise(value)
	return 0
}

// fail throws a message that names the caller's line.
func (c call) fail(message string) int { return c.raise(lua.String(c.Where(1) + message)) }

func (c call) badArgument(n int, reason string) int {
	name, isMethod := c.CalleeName()
	if isMethod {
		n-- // the script did not write the first argument as one
	}
	if isMethod && n == 0 {
		return c.fail(fmt.Sprintf("calling '%s' on bad self (%s)", name, reason))
	}
	return c.fail(fmt.Sprintf("bad argument #%d to '%s' (%s)", n, name, reason))
}

func (c call) badType(n int, want string) int {
	got := "no value"
	if n <= c.Top() {
		got = c.Get(n).Type().String()
	}
	return c.badArgument(n, want+" expected, got "+got)
}

func (c call) value(n int) lua.Value {
	if n > c.Top() {
		c.badArgument(n, "value expected")
	}
	return c.Get(n)
}

// compared is value, for a function that will hash it or compare it with another.
func (c call) compared(n int) lua.Value {
	v := c.value(n)
	c.SpendOn(v)
	return v
}

func (c call) string(n int) string {
	s, ok := c.Get(n).ToString()
	if !ok {
		c.badType(n, "string")
	}
	return s
}

// scanned is string, for a function that will read all of it.
func (c call) scanned(n int) string {
	s := c.string(n)
	c.Spend(len(s) / lua.BytesPerStep)
	return s
}

func (c call) number(n int) float64 {
	f, ok := c.ToNumber(c.Get(n))
	if !ok {
		c.badType(n, "number")
	}
	return f
}

// int truncates, to a range in which sums cannot overflow.
func (c call) int(n int) int {
	const bound = math.MaxInt / 4
	return int(max(-bound, min(truncate(c.number(n)), bound)))
}

func (c call) optInt(n, otherwise int) int {
	if c.Get(n).IsNil() {
		return otherwise
	}
	return c.int(n)
}

func (c call) optString(n int, otherwise string) string {
	if c.Get(n).IsNil() {
		return otherwise
	}
	return c.string(n)
}

func (c call) function(n int) lua.Value {
	if c.Get(n).AsFunction() == nil {
		c.badType(n, "function")
	}
	return c.Get(n)
}

// table returns a table to read. It may be a frozen one.
func (c call) table(n int) *lua.Table {
	t := c.Get(n).AsTable()
	if t == nil {
		c.badType(n, "table")
	}
	return t
}

// writable returns a table that the script may change.
func (c call) writable(n int) *lua.Table {
	t := c.table(n)
	c.CheckWritable(t)
	return t
}
