package script

import lua "github.com/yuin/gopher-lua"

// failure is the panic that carries a Lua error, and where it was raised.
type failure struct {
	value  lua.LValue
	source string
	line   int
}

// protect calls body with an empty thread, and returns the Lua error, if any.
//
// gopher-lua's own PCall is of no use: an error detaches every closure on the
// thread from its variables, also below the PCall. With a thread for each
// protected call, that only reaches frames that are being unwound anyway.
func (s *state) protect(body func(*lua.LState)) (failed *failure) {
	depth := s.depth
	if depth >= maxThreads {
		return &failure{value: lua.LString("C stack overflow")}
	}
	thread := s.threads[depth]
	if thread == nil {
		thread = s.newThread(depth)
	}
	s.threads[depth] = nil // it comes back only after a clean return
	s.depth++
	defer func() {
		s.depth--
		switch cause := recover().(type) {
		case nil:
			thread.SetTop(0)
			s.threads[depth] = thread
		case *failure:
			failed = cause
		default:
			if cause != "lua callstack overflow" { // the one Lua error that gopher-lua does not raise
				panic(cause)
			}
			failed = failureAt(thread, lua.LString(where(thread, 0)+"stack overflow"))
		}
	}()
	body(thread)
	return nil
}

func (s *state) newThread(depth int) *lua.LState {
	// Metamethods recurse on the Go stack, so the sum over all depths must be modest.
	frames := max(maxFrames>>depth, 500)
	thread := lua.NewState(lua.Options{
		SkipOpenLibs:        true,
		CallStackSize:       frames,
		MinimizeStackMemory: true,
		RegistrySize:        256,
		RegistryGrowStep:    4096,
		RegistryMaxSize:     16*frames + 4*maxResults,
	})
	if s.shared != nil {
		thread.G = s.shared
	}
	thread.SetContext(s)
	thread.Panic = func(thread *lua.LState) { panic(failureAt(thread, thread.Get(-1))) }
	return thread
}

// failureAt blames the innermost Lua function.
func failureAt(thread *lua.LState, value lua.LValue) *failure {
	f := &failure{value: value, source: "user_script"}
	for level := 0; level < 4 && f.line == 0; level++ {
		if source, line := position(thread, level); line > 0 {
			f.source, f.line = source, line
		}
	}
	return f
}

// position locates the function that is level calls up. A Go function has no line.
func position(thread *lua.LState, level int) (source string, line int) {
	frame, ok := thread.GetStack(level)
	if !ok {
		return "", 0
	}
	if _, err := thread.GetInfo("Sl", frame, lua.LNil); err != nil {
		return "", 0
	}
	return frame.Source, frame.CurrentLine
}

// where is the prefix of a message that blames the function level calls up.
func where(thread *lua.LState, level int) string {
	source, line := position(thread, level)
	if line <= 0 {
		return ""
	}
	return source + ":" + formatNumber(float64(line)) + ": "
}

// try calls argument 1 with the others, and leaves its results as the only values.
func (c call) try() *failure {
	return c.protect(func(thread *lua.LState) {
		c.XMoveTo(thread, c.GetTop())
		thread.Call(thread.GetTop()-1, lua.MultRet)
		thread.XMoveTo(c.LState, thread.GetTop())
	})
}

func (c call) succeed() int {
	c.Insert(lua.LTrue, 1)
	return c.GetTop()
}

func basePcall(c call) int {
	c.value(1)
	failed := c.try()
	if failed == nil {
		return c.succeed()
	}
	// Redis' errors are tables, but scripts from before Redis 7 expect strings.
	if t, ok := failed.value.(*lua.LTable); ok {
		if text, ok := t.RawGetString("err").(lua.LString); ok {
			return c.results(lua.LFalse, text)
		}
	}
	return c.results(lua.LFalse, failed.value)
}

func baseXpcall(c call) int {
	handler := c.value(2)
	c.SetTop(1)
	failed := c.try()
	if failed == nil {
		return c.succeed()
	}
	c.SetTop(0)
	c.results(handler, failed.value)
	if c.try() != nil {
		return c.results(lua.LFalse, lua.LString("error in error handling"))
	}
	return c.results(lua.LFalse, c.Get(1))
}

func baseError(c call) int {
	value, level := c.Get(1), c.optInt(2, 1)
	if text, ok := toString(value); ok && level > 0 {
		prefix := where(c.LState, level)
		c.reserve(len(prefix), len(text))
		value = lua.LString(prefix + text)
	}
	return c.raise(value)
}
