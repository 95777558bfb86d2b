package script

import (
	"time"

	lua "github.com/yuin/gopher-lua"
)

const readOnly = "Attempt to modify a readonly table"

// openLibraries builds the globals. This is the whole of what a script can reach.
func (s *state) openLibraries(thread *lua.LState) {
	s.globals = baseLibrary().table()
	s.globals.Metatable = library{"__index": undefinedGlobal}.table()
	s.env = s.freeze(s.globals)
	s.globals.RawSetString("_G", s.env)
	s.globals.RawSetString("_VERSION", lua.LString("Lua 5.1"))

	open := func(name string, t *lua.LTable) { s.globals.RawSetString(name, s.freeze(t)) }
	open("redis", redisTable())
	open("string", stringLibrary().table())
	open("table", tableLibrary().table())
	open("math", mathTable())
	open("coroutine", coroutineLibrary().table())
	open("cjson", s.jsonTable(sharedJSONOptions))
	open("cmsgpack", msgpackLibrary().table())
	open("bit", bitLibrary().table())
	open("struct", structLibrary().table())
	open("os", library{"clock": osClock}.table())

	stringMeta := stringArithmetic().table()
	stringMeta.RawSetString("__index", s.globals.RawGetString("string"))
	stringMeta.RawSetString("__metatable", s.freeze(record("__index", s.globals.RawGetString("string"))))
	thread.SetMetatable(lua.LString(""), stringMeta)
}

// freeze returns a read-only view of a table. The view is empty, so that every
// assignment reaches __newindex. Builtins that bypass metamethods get their
// tables from [call.table] and [call.writable], which know about views.
func (s *state) freeze(t *lua.LTable) *lua.LTable {
	meta := library{"__newindex": func(c call) int { return c.fail(readOnly) }}.table()
	meta.RawSetString("__index", t)
	view := &lua.LTable{Metatable: meta}
	s.frozen[view] = t
	if inner, ok := t.Metatable.(*lua.LTable); ok {
		meta.RawSetString("__metatable", s.freeze(inner))
	}
	return view
}

// contents returns what a view shows. Any other table is its own contents.
func (s *state) contents(t *lua.LTable) *lua.LTable {
	if t.Metatable != lua.LNil {
		if shown := s.frozen[t]; shown != nil {
			return shown
		}
	}
	return t
}

func undefinedGlobal(c call) int {
	name, ok := toString(c.Get(2))
	if !ok {
		c.fail("Second argument to luaProtectedTableError must be a string or number")
	}
	return c.fail("Script attempted to access nonexistent global variable '" + name + "'")
}

func baseGetmetatable(c call) int {
	meta := c.GetMetatable(c.value(1))
	// A view's own metatable leads to the contents, so it must stay hidden.
	if t, ok := c.Get(1).(*lua.LTable); ok && c.frozen[t] != nil && meta == t.Metatable {
		meta = lua.LNil
	}
	return c.results(meta)
}

func baseSetmetatable(c call) int {
	c.table(1)
	if meta := c.Get(2); c.GetTop() < 2 || meta != lua.LNil && meta.Type() != lua.LTTable {
		c.badArgument(2, "nil or table expected")
	}
	t := c.writable(1)
	if c.GetMetaField(t, "__metatable") != lua.LNil {
		c.fail("cannot change a protected metatable")
	}
	t.Metatable = c.Get(2)
	return c.results(t)
}

// osClock serves to time a stretch of a script, so its origin does not matter.
func osClock(c call) int { return c.returnNumber(time.Since(started).Seconds()) }
