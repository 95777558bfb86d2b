package lua

import "github.com/knell-broker/knell/internal/script/lua/syntax"

// unwrap removes parentheses, for a caller that takes one value anyway.
func unwrap(e syntax.Expr) syntax.Expr {
	for {
		paren, ok := e.(*syntax.Paren)
		if !ok {
			return e
		}
		e = paren.Inner
	}
}

func literal(e syntax.Expr) (Value, bool) {
	switch e := unwrap(e).(type) {
	case syntax.Nil:
		return Nil, true
	case syntax.Bool:
		return Bool(bool(e)), true
	case syntax.Number:
		return Number(float64(e)), true
	case syntax.String:
		return String(string(e)), true
	}
	return Nil, false
}

// isOpen reports whether an expression can have any number of values.
func isOpen(e syntax.Expr) bool {
	switch e.(type) {
	case *syntax.Call, syntax.Varargs:
		return true
	}
	return false
}

// ownVariable returns the variable that an expression is, if it is one of this function.
func (c *compiler) ownVariable(e syntax.Expr) (v *syntax.Variable, register int32, ok bool) {
	local, _ := unwrap(e).(syntax.Local)
	register, ok = c.locals[local.Variable]
	return local.Variable, register, ok
}

// push evaluates an expression into a new register.
func (c *compiler) push(e syntax.Expr) int32 {
	register := c.reserve(1)
	c.into(register, e)
	return register
}

// pushList evaluates a list into new registers, adjusted to a count. Asked for All,
// it returns how many there are, or All if the last expression is open.
func (c *compiler) pushList(list []syntax.Expr, count int) int32 {
	first := c.free
	for i, e := range list {
		switch {
		case i < len(list)-1 || !isOpen(e):
			c.push(e)
		case count == All:
			c.pushOpen(e, All)
			return All
		default:
			c.pushOpen(e, max(count-i, 0))
		}
	}
	if count == All {
		return int32(len(list))
	}
	if missing := count - int(c.free-first); missing > 0 {
		c.emit(opClear, c.reserve(missing), int32(missing), 0)
	}
	c.release(first + int32(count))
	return int32(count)
}

// pushOpen evaluates a call or "..." into that many new registers.
func (c *compiler) pushOpen(e syntax.Expr, count int) {
	if call, ok := e.(*syntax.Call); ok {
		c.call(opCall, call, count)
	} else {
		c.emit(opVarargs, c.free, 0, int32(count))
	}
	c.reserve(max(count, 0))
}

// register returns a register that has an expression's value: a variable's own, or a new one.
func (c *compiler) register(e syntax.Expr) int32 {
	if v, register, ok := c.ownVariable(e); ok && !v.Shared() {
		return register
	}
	return c.push(e)
}

// operand is register, but may return a constant in the form of an X operand.
func (c *compiler) operand(e syntax.Expr) int32 {
	if v, ok := literal(e); ok {
		return ^c.constant(v)
	}
	return c.register(e)
}

// lateOperand is an operand that others follow. Lua reads a variable of the running
// function only when it performs the operation, so in x + f() a change that f makes
// to x counts. A variable in a cell has to be read as late.
type lateOperand struct {
	at     int32
	source syntax.Expr
	inCell bool
}

// prepare evaluates an expression with c.register or c.operand, unless it must wait for settle.
func (c *compiler) prepare(e syntax.Expr, evaluate func(syntax.Expr) int32) lateOperand {
	if v, _, ok := c.ownVariable(e); ok && v.Shared() {
		return lateOperand{c.reserve(1), e, true}
	}
	return lateOperand{evaluate(e), e, false}
}

func (c *compiler) settle(o lateOperand) int32 {
	if o.inCell {
		c.into(o.at, o.source)
	}
	return o.at
}

func (c *compiler) operands(e *syntax.Binary) (left, right int32) {
	first := c.prepare(e.Left, c.operand)
	right = c.operand(e.Right)
	return c.settle(first), right
}
