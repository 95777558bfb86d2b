package lua

// Status is what a thread is doing.
type Status uint8

// The statuses.
const (
	Suspended Status = iota // it has yielded, or has not started
	Running
	Normal // it has resumed another
	Dead
)

// String returns Lua's name for the status.
func (s Status) String() string { return [...]string{"suspended", "running", "normal", "dead"}[s] }

// Status returns what the thread is doing.
func (t *Thread) Status() Status { return t.status }

// NewCoroutine makes a thread that will run a function written in Lua.
func (t *Thread) NewCoroutine(body *Function) *Thread {
	return &Thread{State: t.State, Globals: t.Globals, stack: []Value{body.Value()}, top: 1}
}

// Resume moves that many arguments to a coroutine and runs it. It pushes what the
// coroutine yields or returns, and says how many values those are.
func (t *Thread) Resume(co *Thread, args int) (results int, failure *Error) {
	switch {
	case co.status != Suspended:
		return 0, &Error{Value: String("cannot resume " + co.status.String() + " coroutine")}
	case t.protected == maxProtected:
		return 0, &Error{Value: String("C stack overflow")}
	}
	t.status, co.status = Normal, Running
	failure = co.protect(func() {
		t.moveTo(co, args)
		if len(co.frames) == 0 {
			co.enter(0, All)
		} else {
			co.leave(co.top-args, args) // the builtin that yielded
		}
		co.execute(0)
	})
	t.status = Running
	if co.status == Suspended {
		results = co.Top()
		co.moveTo(t, results)
		return results, nil
	}
	co.status = Dead
	if failure == nil {
		results = co.top
		co.moveTo(t, results)
	}
	co.stack, co.frames = nil, nil
	return results, failure
}

// Yield suspends the coroutine, and gives its resumer all of the builtin's values.
// The builtin must return at once. Its results will be the arguments of the next Resume.
func (t *Thread) Yield() {
	if t == t.main || t.fromGo > 0 {
		t.runtimeError("attempt to yield across metamethod/C-call boundary")
	}
	t.status = Suspended
}
