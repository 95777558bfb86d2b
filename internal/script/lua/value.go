package lua

import (
	"math"
	"unsafe"
)

// Type is the type of a value.
type Type uint8

// The types.
const (
	TypeNil Type = iota
	TypeBool
	TypeNumber
	TypeString
	TypeTable
	TypeFunction
	TypeThread
	TypeUserdata
	typeCell // never seen by a script
)

// String returns Lua's name for the type.
func (t Type) String() string {
	return [...]string{"nil", "boolean", "number", "string", "table", "function", "thread", "userdata", "cell"}[t]
}

// Value is a Lua value. The zero Value is nil.
//
// A number has numberMark as its pointer, and its bits in the word. Any other value
// has its type in the word's top byte, and a string has its length below that. This
// file alone converts the pointer, and always after a check of the type.
type Value struct {
	_       [0]func() // == would compare strings by address; use Equal
	pointer unsafe.Pointer
	word    uint64
}

const (
	typeShift  = 56
	lengthMask = 1<<typeShift - 1
)

var numberMark byte

// The values that there is only one of.
var (
	Nil   = Value{}
	False = Bool(false)
	True  = Bool(true)
	// Null is the only userdata: C's null pointer, which stands for JSON's null.
	Null = Value{word: uint64(TypeUserdata) << typeShift}
)

// Bool makes a boolean.
func Bool(b bool) Value {
	if b {
		return Value{word: uint64(TypeBool)<<typeShift | 1}
	}
	return Value{word: uint64(TypeBool) << typeShift}
}

// Number makes a number.
func Number(f float64) Value {
	return Value{pointer: unsafe.Pointer(&numberMark), word: math.Float64bits(f)}
}

// Int makes a number from an integer.
func Int(n int) Value { return Number(float64(n)) }

// String makes a string.
func String(s string) Value {
	return Value{pointer: unsafe.Pointer(unsafe.StringData(s)), word: uint64(TypeString)<<typeShift | uint64(len(s))}
}

func object[T Table | Function | Thread | Value](t Type, p *T) Value {
	return Value{pointer: unsafe.Pointer(p), word: uint64(t) << typeShift}
}

// Value returns the table as a value.
func (t *Table) Value() Value { return object(TypeTable, t) }

// Value returns the function as a value.
func (f *Function) Value() Value { return object(TypeFunction, f) }

// Value returns the thread as a value.
func (t *Thread) Value() Value { return object(TypeThread, t) }

func newCell(contents Value) Value { return object(typeCell, &contents) }

// Type returns the value's type.
func (v Value) Type() Type {
	if v.isNumber() {
		return TypeNumber
	}
	return Type(v.word >> typeShift)
}

// IsNil reports whether the value is nil.
func (v Value) IsNil() bool { return v.word == 0 && v.pointer == nil }

// IsTrue reports whether the value is neither nil nor false.
func (v Value) IsTrue() bool {
	return v.word&^(uint64(TypeBool)<<typeShift) != 0 || v.pointer != nil
}

func (v Value) isNumber() bool { return v.pointer == unsafe.Pointer(&numberMark) }

// is tests for any type but TypeNumber.
func (v Value) is(t Type) bool { return Type(v.word>>typeShift) == t && !v.isNumber() }

func (v Value) isLongString() bool { return v.is(TypeString) && v.word&lengthMask >= BytesPerStep }

// float is meaningless unless the value is a number.
func (v Value) float() float64 { return math.Float64frombits(v.word) }

// AsNumber returns the number, if the value is one. It does not coerce.
func (v Value) AsNumber() (float64, bool) { return v.float(), v.isNumber() }

// AsString returns the string, if the value is one. It does not coerce.
func (v Value) AsString() (string, bool) {
	if !v.is(TypeString) {
		return "", false
	}
	return unsafe.String((*byte)(v.pointer), v.word&lengthMask), true
}

// AsTable returns the table, or nil if the value is not one.
func (v Value) AsTable() *Table {
	if !v.is(TypeTable) {
		return nil
	}
	return (*Table)(v.pointer)
}

// AsFunction returns the function, or nil if the value is not one.
func (v Value) AsFunction() *Function {
	if !v.is(TypeFunction) {
		return nil
	}
	return (*Function)(v.pointer)
}

// AsThread returns the thread, or nil if the value is not one.
func (v Value) AsThread() *Thread {
	if !v.is(TypeThread) {
		return nil
	}
	return (*Thread)(v.pointer)
}

func (v Value) asCell() *Value {
	if !v.is(typeCell) {
		return nil
	}
	return (*Value)(v.pointer)
}

// address identifies a table, a function or a thread.
func (v Value) address() uint64 { return uint64(uintptr(v.pointer)) }

// Equal is Lua's rawequal.
func (v Value) Equal(w Value) bool {
	if v.isNumber() {
		return w.isNumber() && v.float() == w.float()
	}
	return v.word == w.word && (v.pointer == w.pointer || v.sameText(w))
}

// sameText reports whether two values are strings, and equal.
func (v Value) sameText(w Value) bool {
	a, aOK := v.AsString()
	b, bOK := w.AsString()
	return aOK && bOK && a == b
}
