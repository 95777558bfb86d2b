package lua

// Call calls the function that lies under that many arguments. It replaces them
// all with that many results, or with [All].
func (t *Thread) Call(args, results int) {
	if t.reentries == maxReentries {
		t.runtimeError("C stack overflow")
	}
	base, floor := t.base, len(t.frames)
	t.reentries++
	t.fromGo++
	t.enter(t.top-args-1, results)
	t.execute(floor)
	t.reentries--
	t.fromGo--
	t.base = base
}

// Invoke calls a function for one result.
func (t *Thread) Invoke(function Value, args ...Value) Value {
	t.Push(function)
	for _, arg := range args {
		t.Push(arg)
	}
	t.Call(len(args), 1)
	return t.Pop()
}

// PCall is Call that returns an error instead of raising it. After one, the
// function and its arguments are gone, and there are no results.
func (t *Thread) PCall(args, results int) *Error {
	slot, base, floor, fromGo := t.top-args-1, t.base, len(t.frames), t.fromGo
	failure := t.protect(func() { t.Call(args, results) })
	if failure != nil {
		t.top, t.base, t.frames, t.fromGo = slot, base, t.frames[:floor], fromGo
	}
	return failure
}

// protect returns the error that body raises on this thread, if any.
func (t *Thread) protect(body func()) (failure *Error) {
	if t.protected == maxProtected {
		return t.located(&Error{Value: String("C stack overflow")})
	}
	protected, reentries, returned := t.protected, t.reentries, false
	t.protected++
	defer func() {
		t.protected, t.reentries = protected, reentries
		if returned {
			return
		}
		cause := recover()
		raised, ok := cause.(*Error)
		if !ok {
			panic(cause)
		}
		failure = t.located(raised)
	}()
	body()
	returned = true
	return nil
}

// enter begins a call of what is in a slot, with the arguments from there to the
// top. A function in Lua gets a frame, for execute to run. A builtin runs at once.
func (t *Thread) enter(slot, results int) {
	f := t.stack[slot].AsFunction()
	if f == nil {
		f = t.callable(slot)
	}
	if len(t.frames) == maxFrames {
		t.runtimeError("stack overflow")
	}
	base, varargs := slot+1, 0
	if p := f.proto; p != nil {
		t.Spend(stepsFor(len(p.code)))
		if p.vararg {
			base, varargs = t.setAsideVarargs(base, p.params)
		}
		t.ensure(base + p.registers)
		for i := t.top; i < base+p.params; i++ {
			t.stack[i] = Nil
		}
	}
	t.frames = append(t.frames, frame{function: f, slot: slot, base: base, varargs: int32(varargs), results: int32(results)})
	if f.proto == nil {
		t.Spend(1)
		t.base = base
		n := f.builtin(t)
		if t.status != Suspended {
			t.leave(t.top-n, n)
		}
	}
}

// setAsideVarargs copies the named arguments above the others, where the registers will start.
func (t *Thread) setAsideVarargs(first, params int) (base, varargs int) {
	varargs = t.top - first - params
	if varargs <= 0 {
		return first, 0
	}
	base = t.top
	t.ensure(base + params)
	t.top += copy(t.stack[base:], t.stack[first:first+params])
	return base, varargs
}

// callable puts the __call metamethod of what is in a slot before it.
func (t *Thread) callable(slot int) *Function {
	method := t.Metafield(t.stack[slot], eventCall)
	if method.AsFunction() == nil {
		t.typeError("call", t.stack[slot], t.calleeRegister(slot))
	}
	t.insertAt(slot, method)
	return method.AsFunction()
}

// leave ends the innermost call, whose n results are on the stack from first on.
func (t *Thread) leave(first, n int) {
	f := t.frame()
	slot, wanted := f.slot, int(f.results)
	t.frames = t.frames[:len(t.frames)-1]
	if wanted == All {
		wanted = n
	}
	t.top = slot + wanted
	if wanted == 1 && n > 0 {
		t.stack[slot] = t.stack[first]
		return
	}
	t.ensure(t.top)
	copied := copy(t.stack[slot:t.top], t.stack[first:first+n])
	clear(t.stack[slot+copied : t.top])
	t.Spend(wanted / ValuesPerStep)
}

// tailCall is enter, but a function in Lua takes over the caller's frame.
func (t *Thread) tailCall(slot int) {
	f := t.stack[slot].AsFunction()
	if f == nil {
		f = t.callable(slot)
	}
	if f.IsBuiltin() {
		t.enter(slot, All)
		return
	}
	caller := *t.frame()
	t.frames = t.frames[:len(t.frames)-1]
	t.top = caller.slot + copy(t.stack[caller.slot:], t.stack[slot:t.top])
	t.enter(caller.slot, int(caller.results))
	t.frame().tailCalls = caller.tailCalls + 1
}
