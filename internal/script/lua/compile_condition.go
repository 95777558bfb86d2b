package lua

import "github.com/knell-broker/knell/internal/script/lua/syntax"

// branch adds to pending a jump that is taken if the truth of an expression is sense.
func (c *compiler) branch(pending jumps, e syntax.Expr, sense bool) jumps {
	c.descend()
	defer c.ascend()
	defer c.release(c.free)
	switch e := unwrap(e).(type) {
	case *syntax.Unary:
		if e.Op == syntax.Not {
			return c.branch(pending, e.Operand, !sense)
		}
	case *syntax.Binary:
		switch e.Op {
		case syntax.And, syntax.Or:
			if sense == (e.Op == syntax.Or) { // either side is enough
				return c.branch(c.branch(pending, e.Left, sense), e.Right, sense)
			}
			decided := c.branch(nil, e.Left, !sense)
			pending = c.branch(pending, e.Right, sense)
			c.land(decided)
			return pending
		case syntax.Equal, syntax.NotEqual, syntax.Less, syntax.LessEqual, syntax.Greater, syntax.GreaterEqual:
			return c.compare(pending, e, sense)
		}
	}
	return c.emitJump(pending, opTest, sense, c.operand(e), 0)
}

func (c *compiler) compare(pending jumps, e *syntax.Binary, sense bool) jumps {
	left, right := c.operands(e)
	c.line = e.Line
	switch e.Op {
	case syntax.Less:
		return c.emitJump(pending, opLess, sense, left, right)
	case syntax.Greater:
		return c.emitJump(pending, opLess, sense, right, left)
	case syntax.LessEqual:
		return c.emitJump(pending, opLessEqual, sense, left, right)
	case syntax.GreaterEqual:
		return c.emitJump(pending, opLessEqual, sense, right, left)
	}
	return c.emitJump(pending, opEqual, sense == (e.Op == syntax.Equal), left, right)
}
