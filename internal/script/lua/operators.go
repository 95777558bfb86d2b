package lua

import (
	"bytes"
	"fmt"
	"math"
	"strings"
)

// modulo has the sign of b. The conversion keeps Go from fusing the two operations,
// which would round otherwise than Lua.
func modulo(a, b float64) float64 { return a - float64(math.Floor(a/b)*b) }

var arithmeticOps = [...]struct {
	event string
	apply func(a, b float64) float64
}{
	opAdd:      {"__add", func(a, b float64) float64 { return a + b }},
	opSubtract: {"__sub", func(a, b float64) float64 { return a - b }},
	opMultiply: {"__mul", func(a, b float64) float64 { return a * b }},
	opDivide:   {"__div", func(a, b float64) float64 { return a / b }},
	opModulo:   {"__mod", modulo},
	opPower:    {"__pow", Pow},
	opNegate:   {"__unm", func(a, _ float64) float64 { return -a }},
}

func (t *Thread) arithmetic(in *instruction, x, y Value) Value {
	op := &arithmeticOps[in.op]
	a, xOK := t.ToNumber(x)
	b, yOK := t.ToNumber(y)
	if xOK && yOK {
		return Number(op.apply(a, b))
	}
	method := t.eitherMethod(x, y, op.event)
	if method.IsNil() && xOK {
		t.typeError("perform arithmetic on", y, in.c)
	} else if method.IsNil() {
		t.typeError("perform arithmetic on", x, in.b)
	}
	return t.Invoke(method, x, y)
}

// eitherMethod returns x's metamethod, or else y's.
func (t *Thread) eitherMethod(x, y Value, event string) Value {
	if method := t.Metafield(x, event); !method.IsNil() {
		return method
	}
	return t.Metafield(y, event)
}

// compareBy calls a metamethod, provided that x and y have the same one.
func (t *Thread) compareBy(x, y Value, event string) (outcome, ok bool) {
	method := t.Metafield(x, event)
	t.SpendOn(method)
	if method.IsNil() || x.Type() != y.Type() || !method.Equal(t.Metafield(y, event)) {
		return false, false
	}
	return t.Invoke(method, x, y).IsTrue(), true
}

func (t *Thread) equal(x, y Value) bool {
	t.SpendOn(x)
	if x.Equal(y) {
		return true
	}
	outcome, _ := t.compareBy(x, y, eventEqual)
	return outcome
}

// compareText orders two values by their bytes, if both are strings.
func (t *Thread) compareText(x, y Value) (order int, ok bool) {
	a, xOK := x.AsString()
	b, yOK := y.AsString()
	t.Spend(min(len(a), len(b)) / BytesPerStep)
	return strings.Compare(a, b), xOK && yOK
}

// Less returns x < y, with metamethods.
func (t *Thread) Less(x, y Value) bool {
	if x.isNumber() && y.isNumber() {
		return x.float() < y.float()
	}
	if order, ok := t.compareText(x, y); ok {
		return order < 0
	}
	outcome, ok := t.compareBy(x, y, eventLess)
	if !ok {
		t.orderError(x, y)
	}
	return outcome
}

// lessEqual is not for two numbers.
func (t *Thread) lessEqual(x, y Value) bool {
	if order, ok := t.compareText(x, y); ok {
		return order <= 0
	}
	if outcome, ok := t.compareBy(x, y, eventLessEqual); ok {
		return outcome
	}
	greater, ok := t.compareBy(y, x, eventLess)
	if !ok {
		t.orderError(x, y)
	}
	return !greater
}

func (t *Thread) orderError(x, y Value) {
	if x.Type() == y.Type() {
		t.runtimeError(fmt.Sprintf("attempt to compare two %s values", x.Type()))
	}
	t.runtimeError(fmt.Sprintf("attempt to compare %s with %s", x.Type(), y.Type()))
}

func hasText(v Value) bool { return v.isNumber() || v.is(TypeString) }

// concat joins the registers from first to last, and overwrites them. It works from
// the right, which is the order that metamethods see.
func (t *Thread) concat(base int, first, last int32) Value {
	for last > first {
		r, start := t.stack[base:], last-1
		var joined Value
		if x, y := r[start], r[last]; hasText(x) && hasText(y) {
			for start > first && hasText(r[start-1]) {
				start--
			}
			joined = t.join(r[start : last+1])
		} else {
			method := t.eitherMethod(x, y, eventConcat)
			if method.IsNil() && hasText(x) {
				t.typeError("concatenate", y, last)
			} else if method.IsNil() {
				t.typeError("concatenate", x, start)
			}
			joined = t.Invoke(method, x, y)
		}
		t.stack[base+int(start)], last = joined, start
	}
	return t.stack[base+int(first)]
}

// join makes one string of strings and numbers, with one allocation.
func (t *Thread) join(parts []Value) Value {
	var room [64]byte
	numerals, size := room[:0], 0 // the numbers' texts, each ended by a space
	for _, part := range parts {
		text, isString := part.AsString()
		if size > MaxString-len(text) {
			t.runtimeError("resulting string too large")
		}
		size += len(text)
		if !isString {
			numerals = append(appendNumber(numerals, part.float()), ' ')
		}
	}
	t.Spend(size / BytesPerStep)
	var joined strings.Builder
	joined.Grow(size + len(numerals))
	for _, part := range parts {
		if text, ok := part.AsString(); ok {
			joined.WriteString(text)
			continue
		}
		var numeral []byte
		numeral, numerals, _ = bytes.Cut(numerals, []byte{' '})
		joined.Write(numeral)
	}
	return String(joined.String())
}
