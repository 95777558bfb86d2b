package lua

import (
	"fmt"
	"slices"
)

// Error is an error that a script can catch.
type Error struct {
	Value Value
	// Source and Line locate the innermost Lua function that was running. Line is 0 if none was.
	Source string
	Line   int
}

func (e *Error) Error() string { return e.Value.String() }

// Raise raises an error with any value. It does not return.
func (t *Thread) Raise(v Value) { panic(&Error{Value: v}) }

// runtimeError raises a message that names the running function's line, if it has lines.
func (t *Thread) runtimeError(message string) { t.Raise(String(t.Where(0) + message)) }

// noRegister is for an operand that has no name.
const noRegister = -1

// typeError complains of the running instruction's operand, by name if it has one.
func (t *Thread) typeError(action string, v Value, register int32) {
	what := fmt.Sprintf("a %s value", v.Type())
	if f := t.frameAt(0); f.inLua() {
		if o, ok := f.function.proto.originOf(f.pc-1, register); ok {
			what = fmt.Sprintf("%s '%s' (%s)", o.kind, o.name, what)
		}
	}
	t.runtimeError("attempt to " + action + " " + what)
}

// calleeRegister returns the register of a slot, if the running instruction is a call of it.
func (t *Thread) calleeRegister(slot int) int32 {
	if f := t.frameAt(0); f.inLua() {
		return int32(slot - f.base)
	}
	return noRegister
}

func (t *Thread) located(e *Error) *Error {
	for _, f := range slices.Backward(t.frames) {
		if f.inLua() {
			e.Source, e.Line = f.function.proto.source, f.line()
			break
		}
	}
	return e
}

func (f *frame) inLua() bool { return f != nil && f.function != nil && f.function.proto != nil }

func (f *frame) line() int { return int(f.function.proto.lines[max(f.pc-1, 0)]) }

// frameAt returns the call that is level calls up from the running one, or nil if
// there is none. A call that ended in a tail call is a frame without a function.
func (t *Thread) frameAt(level int) *frame {
	for i := len(t.frames) - 1; i >= 0 && level >= 0; i-- {
		f := &t.frames[i]
		if level == 0 {
			return f
		}
		if level <= f.tailCalls {
			return &frame{}
		}
		level -= 1 + f.tailCalls
	}
	return nil
}

// FunctionAt returns the function that is level calls up from the running one. It
// is nil for a call that ended in a tail call, and not ok if there is no such level.
func (t *Thread) FunctionAt(level int) (_ *Function, ok bool) {
	f := t.frameAt(level)
	if f == nil {
		return nil, false
	}
	return f.function, true
}

// Where returns the prefix of a message that blames the function level calls up,
// such as "script:3: ". It is empty for a builtin.
func (t *Thread) Where(level int) string {
	f := t.frameAt(level)
	if !f.inLua() {
		return ""
	}
	return fmt.Sprintf("%s:%d: ", f.function.proto.source, f.line())
}

// CalleeName returns the name under which the running builtin was called, or "?".
func (t *Thread) CalleeName() (name string, isMethod bool) {
	caller := t.frameAt(1)
	if !caller.inLua() {
		return "?", false
	}
	p, register := caller.function.proto, int32(noRegister)
	switch in := p.code[caller.pc-1]; in.op {
	case opCall, opTailCall:
		register = in.a
	case opIterate:
		register = in.b
	}
	if o, ok := p.originOf(caller.pc-1, register); ok {
		return o.name, o.kind == "method"
	}
	return "?", false
}
