package script

import "github.com/knell-broker/knell/internal/script/lua"

// try calls argument 1 with the others, and leaves its results as the only values.
func (c call) try() *lua.Error { return c.PCall(c.Top()-1, lua.All) }

// succeed returns true, and then all of the call's values.
func (c call) succeed() int {
	c.Insert(1, lua.True)
	return c.Top()
}

func basePcall(c call) int {
	c.value(1)
	failure := c.try()
	if failure == nil {
		return c.succeed()
	}
	// Redis' errors are tables, but scripts from before Redis 7 expect strings.
	if t := failure.Value.AsTable(); t != nil && t.GetField("err").Type() == lua.TypeString {
		return c.results(lua.False, t.GetField("err"))
	}
	return c.results(lua.False, failure.Value)
}

// baseXpcall calls the handler after the stack has unwound. Without the debug
// library, a handler has no use for the calls that were in progress.
func baseXpcall(c call) int {
	handler := c.value(2)
	c.Truncate(1)
	failure := c.try()
	if failure == nil {
		return c.succeed()
	}
	c.results(handler, failure.Value)
	if c.try() != nil {
		return c.results(lua.False, lua.String("error in error handling"))
	}
	return c.results(lua.False, c.Get(1))
}

func baseError(c call) int {
	value, level := c.Get(1), c.optInt(2, 1)
	if text, ok := value.ToString(); ok && level > 0 {
		prefix := c.Where(level)
		c.reserve(len(prefix), len(text))
		value = lua.String(prefix + text)
	}
	return c.raise(value)
}
