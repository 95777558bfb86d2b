package script

import (
	"iter"

	lua "github.com/yuin/gopher-lua"
)

// coroutine is a Lua coroutine, on a Go one. gopher-lua's own would swallow a
// halt, and are corrupted by a yield from a metamethod.
type coroutine struct {
	handle *lua.LState // what the script holds
	body   *lua.LFunction
	status string
	next   func() (struct{}, bool) // nil until it starts
	stop   func()
	yield  func(struct{}) bool

	thread *lua.LState  // the only one that may yield
	values []lua.LValue // on their way in or out
	failed *failure
}

// abandoned is the panic that unwinds a coroutine that the script left suspended.
type abandoned struct{}

func coroutineLibrary() library {
	return library{
		"create":  func(c call) int { return c.results(c.newCoroutine()) },
		"resume":  coroutineResume,
		"running": coroutineRunning,
		"status":  func(c call) int { return c.returnString(c.status(c.handle(1))) },
		"wrap":    coroutineWrap,
		"yield":   coroutineYield,
	}
}

// newCoroutine returns a handle, which has the type "thread" and is never run.
func (c call) newCoroutine() *lua.LState {
	body, ok := c.Get(1).(*lua.LFunction)
	if !ok || body.IsG {
		c.badArgument(1, "Lua function expected")
	}
	if len(c.coroutines) == maxCoroutines {
		c.fail("too many coroutines")
	}
	if c.coroutines == nil {
		c.coroutines = map[*lua.LState]*coroutine{}
	}
	handle := &lua.LState{}
	c.coroutines[handle] = &coroutine{handle: handle, body: body, status: "suspended"}
	return handle
}

func (c call) handle(n int) *lua.LState {
	handle, ok := c.Get(n).(*lua.LState)
	if !ok {
		c.badArgument(n, "coroutine expected")
	}
	return handle
}

func (s *state) status(handle *lua.LState) string {
	if co := s.coroutines[handle]; co != nil {
		return co.status
	}
	return "dead"
}

// resume hands a coroutine all the call's values, and replaces them with what it
// yields or returns.
func (c call) resume(handle *lua.LState) *failure {
	if status := c.status(handle); status != "suspended" {
		return &failure{value: lua.LString("cannot resume " + status + " coroutine")}
	}
	if c.depth >= maxThreads {
		return &failure{value: lua.LString("C stack overflow")}
	}
	co, resumer, depth := c.coroutines[handle], c.running, c.depth
	if co.next == nil {
		co.start(c.state)
	} else {
		c.depth++ // as protect did when it started
	}
	if resumer != nil {
		resumer.status = "normal"
	}
	co.status, c.running, co.values = "running", co, drain(c.LState)
	_, alive := co.next()
	co.status, c.running, c.depth = "suspended", resumer, depth
	if resumer != nil {
		resumer.status = "running"
	}
	if !alive {
		delete(c.coroutines, handle)
	}
	c.results(co.values...)
	return co.failed
}

func (co *coroutine) start(s *state) {
	co.next, co.stop = iter.Pull(func(yield func(struct{}) bool) {
		co.yield = yield
		co.failed = s.protect(func(thread *lua.LState) {
			co.thread = thread
			thread.Push(co.body)
			thread.Call(call{thread, s}.results(co.values...), lua.MultRet)
			co.values = drain(thread)
		})
	})
}

// abandon ends the goroutine, if there is one.
func (co *coroutine) abandon() {
	if co.stop != nil {
		defer func() { _ = recover() }() // the abandoned{} from coroutineYield
		co.stop()
	}
}

func drain(thread *lua.LState) []lua.LValue {
	values := make([]lua.LValue, thread.GetTop())
	for i := range values {
		values[i] = thread.Get(i + 1)
	}
	thread.SetTop(0)
	return values
}

func coroutineResume(c call) int {
	handle := c.handle(1)
	c.Remove(1)
	if failed := c.resume(handle); failed != nil {
		return c.results(lua.LFalse, failed.value)
	}
	return c.succeed()
}

func coroutineWrap(c call) int {
	handle := c.newCoroutine()
	return c.results(builtin(func(c call) int {
		if failed := c.resume(handle); failed != nil {
			if text, ok := toString(failed.value); ok {
				c.fail(text)
			}
			c.raise(failed.value)
		}
		return c.GetTop()
	}).function())
}

func coroutineYield(c call) int {
	co := c.running
	if co == nil || co.thread != c.LState {
		c.raise(lua.LString("attempt to yield across metamethod/C-call boundary"))
	}
	co.values = drain(c.LState)
	if !co.yield(struct{}{}) {
		panic(abandoned{})
	}
	return c.results(co.values...)
}

func coroutineRunning(c call) int {
	if c.running == nil {
		return c.results(lua.LNil)
	}
	return c.results(c.running.handle)
}
