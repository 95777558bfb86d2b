package script

import "github.com/knell-broker/knell/internal/script/lua"

func coroutineLibrary() library {
	return library{
		"create":  func(c call) int { return c.results(c.newCoroutine().Value()) },
		"resume":  coroutineResume,
		"running": coroutineRunning,
		"status":  func(c call) int { return c.returnString(c.coroutine(1).Status().String()) },
		"wrap":    coroutineWrap,
		"yield":   func(c call) int { c.Yield(); return 0 },
	}
}

func (c call) newCoroutine() *lua.Thread {
	body := c.Get(1).AsFunction()
	if body == nil || body.IsBuiltin() {
		c.badArgument(1, "Lua function expected")
	}
	return c.NewCoroutine(body)
}

func (c call) coroutine(n int) *lua.Thread {
	co := c.Get(n).AsThread()
	if co == nil {
		c.badArgument(n, "coroutine expected")
	}
	return co
}

func coroutineResume(c call) int {
	results, failure := c.Resume(c.coroutine(1), c.Top()-1)
	if failure != nil {
		return c.results(lua.False, failure.Value)
	}
	c.Insert(2, lua.True)
	return 1 + results
}

func coroutineWrap(c call) int {
	co := c.newCoroutine()
	return c.results(c.wrap(func(c call) int {
		results, failure := c.Resume(co, c.Top())
		if failure == nil {
			return results
		}
		if text, ok := failure.Value.ToString(); ok {
			c.fail(text)
		}
		return c.raise(failure.Value)
	}).Value())
}

func coroutineRunning(c call) int {
	running := c.Thread
	if running == c.Main() {
		return c.results(lua.Nil)
	}
	return c.results(running.Value())
}
