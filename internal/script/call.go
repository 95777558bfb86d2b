package script

import (
	"fmt"
	"maps"
	"math"
	"slices"

	lua "github.com/yuin/gopher-lua"
)

// call is a call from Lua to a library function. Its methods check arguments
// with Lua 5.1's coercions and wording, which gopher-lua's checks lack.
type call struct {
	*lua.LState
	*state
}

// builtin is a library function. It returns the number of results it pushed.
type builtin func(call) int

// library is a set of functions, by name.
type library map[string]builtin

// function wraps a builtin. The result belongs to no state in particular.
func (b builtin) function() *lua.LFunction {
	return &lua.LFunction{IsG: true, GFunction: func(thread *lua.LState) int {
		return b(call{thread, thread.Context().(*state)})
	}}
}

func (l library) table() *lua.LTable {
	t := newTable(0, len(l))
	for _, name := range slices.Sorted(maps.Keys(l)) { // so that pairs has one order
		t.RawSetString(name, l[name].function())
	}
	return t
}

func (c call) results(values ...lua.LValue) int {
	for _, v := range values {
		c.Push(v)
	}
	return len(values)
}

func (c call) returnString(s string) int  { return c.results(lua.LString(s)) }
func (c call) returnNumber(f float64) int { return c.results(lua.LNumber(f)) }
func (c call) returnInt(n int) int        { return c.results(lua.LNumber(n)) }

// invoke calls a function for one result.
func (c call) invoke(function lua.LValue, args ...lua.LValue) lua.LValue {
	c.spend(1) // it may be a builtin, which runs no instructions
	c.Push(function)
	c.Call(c.results(args...), 1)
	result := c.Get(-1)
	c.Pop(1)
	return result
}

// raise throws a value. Like the other ways to fail, it never returns.
func (c call) raise(value lua.LValue) int { panic(failureAt(c.LState, value)) }

// fail throws a message that names the caller's line.
func (c call) fail(message string) int { return c.raise(lua.LString(where(c.LState, 1) + message)) }

func (c call) badArgument(n int, reason string) int {
	name := "?"
	if frame, ok := c.GetStack(0); ok {
		if _, err := c.GetInfo("n", frame, lua.LNil); err == nil && frame.Name != "main chunk" && frame.Name != "(anonymous)" {
			name = frame.Name
		}
	}
	return c.fail(fmt.Sprintf("bad argument #%d to '%s' (%s)", n, name, reason))
}

func (c call) badType(n int, want string) int {
	got := "no value"
	if n <= c.GetTop() {
		got = c.Get(n).Type().String()
	}
	return c.badArgument(n, want+" expected, got "+got)
}

func (c call) value(n int) lua.LValue {
	if n > c.GetTop() {
		c.badArgument(n, "value expected")
	}
	return c.Get(n)
}

func (c call) string(n int) string {
	s, ok := toString(c.Get(n))
	if !ok {
		c.badType(n, "string")
	}
	return s
}

// scanned is string, for a function that will read all of it.
func (c call) scanned(n int) string {
	s := c.string(n)
	c.spend(len(s) / bytesPerStep)
	return s
}

func (c call) number(n int) float64 {
	f, ok := c.toNumber(c.Get(n))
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
	if c.Get(n) == lua.LNil {
		return otherwise
	}
	return c.int(n)
}

func (c call) optString(n int, otherwise string) string {
	if c.Get(n) == lua.LNil {
		return otherwise
	}
	return c.string(n)
}

func (c call) function(n int) *lua.LFunction {
	f, ok := c.Get(n).(*lua.LFunction)
	if !ok {
		c.badType(n, "function")
	}
	return f
}

// table returns a table to read: for a read-only view, its contents. The result
// must not be changed or handed to the script.
func (c call) table(n int) *lua.LTable {
	t, ok := c.Get(n).(*lua.LTable)
	if !ok {
		c.badType(n, "table")
	}
	return c.contents(t)
}

// writable returns a table that the script may change.
func (c call) writable(n int) *lua.LTable {
	t := c.table(n)
	if t != c.Get(n) {
		c.raise(lua.LString(readOnly))
	}
	return t
}
