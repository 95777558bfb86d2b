package script

import (
	"time"

	"github.com/knell-broker/knell/internal/script/lua"
)

// openLibraries builds the globals. This is the whole of what a script can reach,
// and every table of it is frozen.
func (s *state) openLibraries() {
	s.interpreter.PairsNext, s.interpreter.IpairsNext = s.wrap(baseNext), s.wrap(ipairsStep)
	s.globals = s.tableOf(baseLibrary())
	s.globals.SetField("next", s.interpreter.PairsNext.Value())
	s.globals.SetField("_G", s.globals.Value())
	s.globals.SetField("_VERSION", lua.String("Lua 5.1"))

	install := func(name string, t *lua.Table) { s.globals.SetField(name, frozen(t).Value()) }
	install("redis", s.redisTable())
	install("string", s.tableOf(stringLibrary()))
	install("table", s.tableOf(tableLibrary()))
	install("math", s.mathTable())
	install("coroutine", s.tableOf(coroutineLibrary()))
	install("cjson", s.jsonTable(sharedJSONOptions))
	install("cmsgpack", s.tableOf(msgpackLibrary()))
	install("bit", s.tableOf(bitLibrary()))
	install("struct", s.tableOf(structLibrary()))
	install("os", s.tableOf(library{"clock": osClock}))

	s.globals.SetMetatable(frozen(s.tableOf(library{"__index": undefinedGlobal})))
	s.globals.Freeze()
	s.interpreter.StringMeta = frozen(record("__index", s.globals.GetField("string")).AsTable())
}

func frozen(t *lua.Table) *lua.Table {
	t.Freeze()
	return t
}

func undefinedGlobal(c call) int {
	name, ok := c.Get(2).ToString()
	if !ok {
		c.fail("Second argument to luaProtectedTableError must be a string or number")
	}
	return c.fail("Script attempted to access nonexistent global variable '" + name + "'")
}

func baseGetmetatable(c call) int {
	meta := c.Metatable(c.value(1))
	if meta == nil {
		return c.results(lua.Nil)
	}
	if shown := meta.GetField("__metatable"); !shown.IsNil() {
		return c.results(shown)
	}
	return c.results(meta.Value())
}

func baseSetmetatable(c call) int {
	t, meta := c.table(1), c.Get(2)
	if c.Top() < 2 || !meta.IsNil() && meta.AsTable() == nil {
		c.badArgument(2, "nil or table expected")
	}
	if !c.Metafield(t.Value(), "__metatable").IsNil() {
		c.fail("cannot change a protected metatable")
	}
	c.CheckWritable(t)
	t.SetMetatable(meta.AsTable())
	return c.results(t.Value())
}

// osClock serves to time a stretch of a script, so its origin does not matter.
func osClock(c call) int { return c.returnNumber(time.Since(started).Seconds()) }
