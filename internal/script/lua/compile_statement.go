package lua

import (
	"slices"

	"github.com/knell-broker/knell/internal/script/lua/syntax"
)

func (c *compiler) block(body []syntax.Stmt) {
	defer c.release(c.free)
	c.statements(body)
}

func (c *compiler) statements(body []syntax.Stmt) {
	for _, s := range body {
		switch first := c.free; s := s.(type) {
		case *syntax.Declare:
			c.pushList(s.Values, len(s.Names))
			c.bind(s.Names, first)
		case *syntax.DeclareFunction:
			c.pushList(nil, 1)
			c.bind([]*syntax.Variable{s.Name}, first)
			c.assignOne(syntax.Local{Variable: s.Name}, s.Function, c.line)
		default:
			c.statement(s)
			c.release(first)
		}
	}
}

// statement compiles one that declares nothing for those that follow it.
func (c *compiler) statement(s syntax.Stmt) {
	switch s := s.(type) {
	case *syntax.Call:
		c.call(opCall, s, 0)
	case *syntax.Assign:
		c.assign(s)
	case *syntax.Do:
		c.block(s.Body)
	case *syntax.If:
		c.ifStatement(s)
	case *syntax.Return:
		c.returnStatement(s.Values)
	case syntax.Break:
		c.breaks = c.jump(c.breaks)
	default:
		outer := c.breaks
		c.breaks = nil
		c.loop(s)
		c.land(c.breaks)
		c.breaks = outer
	}
}

func (c *compiler) ifStatement(s *syntax.If) {
	var done jumps
	for i, branch := range s.Branches {
		otherwise := c.branch(nil, branch.Cond, false)
		c.block(branch.Body)
		if i < len(s.Branches)-1 || len(s.Else) > 0 {
			done = c.jump(done)
		}
		c.land(otherwise)
	}
	c.block(s.Else)
	c.land(done)
}

// loop compiles a loop. Its way back is never a test, because those count no step.
func (c *compiler) loop(s syntax.Stmt) {
	top, state := c.here(), c.free
	switch s := s.(type) {
	case *syntax.While:
		c.breaks = c.branch(c.breaks, s.Cond, false)
		c.block(s.Body)
		c.jumpBack(opJump, top, 0)
	case *syntax.Repeat:
		c.statements(s.Body)
		c.breaks = c.branch(c.breaks, s.Cond, true)
		c.jumpBack(opJump, top, 0)
	case *syntax.NumericFor:
		c.pushList([]syntax.Expr{s.Start, s.Limit, s.Step}, 3)
		c.line = s.Line
		top = c.forBody(c.emitJump(nil, opForStart, false, state, 0), []*syntax.Variable{s.Name}, s.Body)
		c.jumpBack(opForLoop, top, state)
	case *syntax.GenericFor:
		c.pushList(s.Values, 3)
		top = c.forBody(c.jump(nil), s.Names, s.Body)
		c.reserve(2) // with the first variable, room for the call
		c.line = s.Line
		c.nameAs(state, "local", "(for generator)")
		c.emit(opIterate, 0, state, int32(len(s.Names)))
		c.jumpBack(opIterLoop, top, state)
	}
}

// jumpBack ends a loop's turn, which counts for as many steps as its length warrants.
func (c *compiler) jumpBack(op opcode, top, state int32) {
	c.emit(op, top, state, int32(stepsFor(int(c.here()-top))))
}

// forBody compiles the body of a for loop, which entry jumps over, and returns its start.
func (c *compiler) forBody(entry jumps, variables []*syntax.Variable, body []syntax.Stmt) int32 {
	top := c.here()
	c.bind(variables, c.reserve(len(variables)))
	c.block(body)
	c.land(entry)
	return top
}

func (c *compiler) returnStatement(values []syntax.Expr) {
	first := c.free
	if len(values) != 1 {
		c.emit(opReturn, first, c.pushList(values, All), 0)
		return
	}
	switch e := values[0].(type) {
	case *syntax.Call:
		c.call(opTailCall, e, All)
		c.emit(opReturn, first, All, 0)
	case syntax.Varargs:
		c.emit(opReturn, first, c.pushList(values, All), 0)
	default:
		c.emit(opReturn, c.register(e), 1, 0)
	}
}

// assign evaluates the places, then the values, and then stores from the right.
func (c *compiler) assign(s *syntax.Assign) {
	if len(s.Targets) == 1 && len(s.Values) == 1 {
		c.assignOne(s.Targets[0], s.Values[0], s.Line)
		return
	}
	places := make([]int32, len(s.Targets))
	for i, target := range s.Targets {
		if index, ok := target.(*syntax.Index); ok {
			places[i] = c.push(index.Table)
			c.push(index.Key)
		}
	}
	values := c.free
	c.pushList(s.Values, len(s.Targets))
	c.line = s.Line
	for i, target := range slices.Backward(s.Targets) {
		if index, ok := target.(*syntax.Index); ok {
			c.name(places[i], index.Table)
			c.setIndex(places[i], places[i]+1, values+int32(i))
		} else {
			c.store(target, values+int32(i))
		}
	}
}

func (c *compiler) assignOne(target, value syntax.Expr, line int) {
	defer c.release(c.free)
	if v, register, ok := c.ownVariable(target); ok && !v.Shared() && writesOnce(value) {
		c.into(register, value)
		return
	}
	index, ok := target.(*syntax.Index)
	if !ok {
		operand := c.operand(value)
		c.line = line
		c.store(target, operand)
		return
	}
	table, key := c.prepare(index.Table, c.register), c.prepare(index.Key, c.operand)
	operand := c.operand(value)
	c.settle(key)
	c.name(c.settle(table), index.Table)
	c.line = line
	c.setIndex(table.at, key.at, operand)
}

func (c *compiler) setIndex(table, key, value int32) {
	if c.isStringConstant(key) {
		c.emit(opSetField, table, ^key, value)
	} else {
		c.emit(opSetIndex, table, key, value)
	}
}

// store assigns an operand to a Local or a Global.
func (c *compiler) store(target syntax.Expr, value int32) {
	switch v, register, own := c.ownVariable(target); {
	case v == nil:
		c.emit(opSetGlobal, c.constant(String(target.(*syntax.Global).Name)), value, 0)
	case !own:
		c.emit(opSetUpCell, c.upvalue(v), value, 0)
	case v.Shared():
		c.emit(opSetCell, register, value, 0)
	default:
		c.emit(opMove, register, value, 0)
	}
}
