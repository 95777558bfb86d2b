package lua

import "github.com/knell-broker/knell/internal/script/lua/syntax"

var operatorCodes = map[syntax.Token]opcode{
	syntax.Plus: opAdd, syntax.Minus: opSubtract, syntax.Times: opMultiply,
	syntax.Divide: opDivide, syntax.Modulo: opModulo, syntax.Power: opPower,
}

// into evaluates an expression to one value in a register. Unless the expression
// writesOnce, that must be the last register in use, and not a variable.
func (c *compiler) into(target int32, e syntax.Expr) {
	c.descend()
	free := c.free
	switch e := unwrap(e).(type) {
	case syntax.Local:
		c.load(target, e.Variable)
	case *syntax.Global:
		c.line = e.Line
		c.emit(opGetGlobal, target, c.constant(String(e.Name)), 0)
	case *syntax.Index:
		c.index(target, e)
	case *syntax.Call, syntax.Varargs:
		c.release(target)
		c.pushOpen(e, 1)
	case *syntax.Unary:
		c.unary(target, e)
	case *syntax.Binary:
		c.binary(target, e)
	case *syntax.Table:
		c.table(target, e)
	case *syntax.Function:
		c.protos = append(c.protos, c.function(e))
		c.emit(opClosure, target, int32(len(c.protos)-1), 0)
	default:
		c.emit(opMove, target, c.operand(e), 0)
	}
	c.release(free)
	c.ascend()
}

// writesOnce reports whether an expression touches its target only when it has read
// all that it needs, so that the target can be a variable that it uses.
func writesOnce(e syntax.Expr) bool {
	switch e := unwrap(e).(type) {
	case *syntax.Call, syntax.Varargs, *syntax.Table:
		return false
	case *syntax.Binary:
		return e.Op != syntax.And && e.Op != syntax.Or
	}
	return true
}

func (c *compiler) load(target int32, v *syntax.Variable) {
	switch register, own := c.locals[v]; {
	case own && v.Shared():
		c.emit(opGetCell, target, register, 0)
	case own:
		c.emit(opMove, target, register, 0)
	case v.Shared():
		c.emit(opGetUpCell, target, c.upvalue(v), 0)
	default:
		c.emit(opUpvalue, target, c.upvalue(v), 0)
	}
}

func (c *compiler) index(target int32, e *syntax.Index) {
	table := c.prepare(e.Table, c.register)
	op, key := opGetIndex, c.operand(e.Key)
	if c.isStringConstant(key) {
		op, key = opGetField, ^key
	}
	c.name(c.settle(table), e.Table)
	c.line = e.Line
	c.emit(op, target, table.at, key)
}

func (c *compiler) isStringConstant(operand int32) bool {
	return operand < 0 && c.constants[^operand].is(TypeString)
}

// call puts the results in the first free registers, and does not reserve them.
func (c *compiler) call(op opcode, e *syntax.Call, results int) {
	callee := c.push(e.Callee)
	if e.Method != "" {
		c.reserve(1)
		c.name(callee, e.Callee)
		c.line = e.Line
		c.emit(opMethod, callee, callee, c.constant(String(e.Method)))
	}
	args := c.pushList(e.Args, All)
	if args != All {
		args = c.free - callee - 1
	}
	if e.Method != "" {
		c.nameAs(callee, "method", e.Method)
	} else {
		c.name(callee, e.Callee)
	}
	c.line = e.Line
	c.emit(op, callee, args, int32(results))
	c.release(callee)
}

func (c *compiler) unary(target int32, e *syntax.Unary) {
	operand := c.operand(e.Operand)
	c.line = e.Line
	switch e.Op {
	case syntax.Not:
		c.emit(opNot, target, operand, 0)
	case syntax.Minus:
		c.name(operand, e.Operand)
		c.emit(opNegate, target, operand, operand)
	default:
		c.name(operand, e.Operand)
		c.emit(opLength, target, operand, 0)
	}
}

func (c *compiler) binary(target int32, e *syntax.Binary) {
	switch op, isArithmetic := operatorCodes[e.Op]; {
	case isArithmetic:
		left, right := c.operands(e)
		c.name(left, e.Left)
		c.name(right, e.Right)
		c.line = e.Line
		c.emit(op, target, left, right)
	case e.Op == syntax.Concat:
		c.concat(target, e)
	case e.Op == syntax.And || e.Op == syntax.Or:
		c.into(target, e.Left)
		decided := c.emitJump(nil, opTest, e.Op == syntax.Or, target, 0)
		c.into(target, e.Right)
		c.land(decided)
	default:
		holds := c.branch(nil, e, true)
		c.emit(opMove, target, ^c.constant(False), 0)
		done := c.jump(nil)
		c.land(holds)
		c.emit(opMove, target, ^c.constant(True), 0)
		c.land(done)
	}
}

// concat joins a whole chain with one instruction.
func (c *compiler) concat(target int32, e *syntax.Binary) {
	var parts []syntax.Expr
	for link, more := e, true; more; {
		rest := link.Right
		parts = append(parts, link.Left)
		link, more = rest.(*syntax.Binary)
		more = more && link.Op == syntax.Concat
		if !more {
			parts = append(parts, rest)
		}
	}
	first := c.free
	c.pushList(parts, len(parts))
	for i, part := range parts {
		c.name(first+int32(i), part)
	}
	c.line = e.Line
	c.emit(opConcat, target, first, c.free-1)
}
