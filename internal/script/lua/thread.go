package lua

import "slices"

// Thread is a stack of calls: the main one, or a coroutine. A builtin sees its own
// part of the stack, which is numbered from 1, or back from -1.
type Thread struct {
	*State
	// Globals is for the libraries: the environment of chunks that this thread loads.
	Globals *Table

	stack     []Value // as long as it has had to be; what is above top is stale
	frames    []frame
	base, top int // of the running builtin's part
	status    Status
	fromGo    int // calls in progress that a yield cannot leave
}

// frame is a call in progress.
type frame struct {
	function  *Function
	slot      int // where the function was on the stack, and its results will be
	base      int // its first register; its varargs lie just below
	pc        int // of its next instruction
	varargs   int32
	results   int32 // that the caller wants
	tailCalls int   // that led to it, and have no frames of their own
}

func (t *Thread) frame() *frame { return &t.frames[len(t.frames)-1] }

// ensure makes the stack reach up to size.
func (t *Thread) ensure(size int) {
	if size > len(t.stack) {
		t.grow(size)
	}
}

func (t *Thread) grow(size int) {
	if size > maxStack {
		t.runtimeError("stack overflow")
	}
	size += 8
	if size > cap(t.stack) {
		t.stack = slices.Grow(t.stack, max(size, 2*cap(t.stack))-len(t.stack))
	}
	t.stack = t.stack[:size]
}

// Top returns the number of values in the builtin's part.
func (t *Thread) Top() int { return t.top - t.base }

// Values returns the builtin's part. It is valid until the stack next changes.
func (t *Thread) Values() []Value { return t.stack[t.base:t.top] }

// Get returns value n, or nil if there is none.
func (t *Thread) Get(n int) Value {
	i := t.base + n - 1
	if n < 0 {
		i = t.top + n
	}
	if i < t.base || i >= t.top {
		return Nil
	}
	return t.stack[i]
}

// Push adds a value.
func (t *Thread) Push(v Value) {
	t.ensure(t.top + 1)
	t.stack[t.top] = v
	t.top++
}

// Pop removes the last value, and returns it.
func (t *Thread) Pop() Value {
	t.top--
	return t.stack[t.top]
}

// Truncate removes all values but the first n.
func (t *Thread) Truncate(n int) { t.top = min(t.top, t.base+n) }

// Insert makes v value n, and moves the others up.
func (t *Thread) Insert(n int, v Value) { t.insertAt(t.base+n-1, v) }

func (t *Thread) insertAt(slot int, v Value) {
	t.Push(v)
	copy(t.stack[slot+1:t.top], t.stack[slot:])
	t.stack[slot] = v
}

// moveTo moves the last n values to another thread.
func (t *Thread) moveTo(to *Thread, n int) {
	to.ensure(to.top + n)
	t.top -= n
	to.top += copy(to.stack[to.top:], t.stack[t.top:t.top+n])
	t.Spend(n / ValuesPerStep)
}
