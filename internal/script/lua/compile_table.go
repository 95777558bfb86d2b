package lua

import (
	"math/bits"

	"github.com/knell-broker/knell/internal/script/lua/syntax"
)

// listBatch is how many positional items a constructor stores at a time. It is
// Lua's number, since it decides whether "a" or "b" stays in {"a", [1] = "b"}.
const listBatch = 50

func (c *compiler) table(target int32, e *syntax.Table) {
	start := c.here()
	c.emit(opNewTable, target, 0, 0)
	var stored, waiting, keyed int32
	flush := func(count int32) {
		c.emit(opSetList, target, count, stored)
		c.release(target + 1)
		stored, waiting = stored+waiting, 0
	}
	for i, field := range e.Fields {
		switch {
		case field.Key != nil:
			key := c.prepare(field.Key, c.operand)
			value := c.operand(field.Value)
			c.line = field.Line
			c.setIndex(target, c.settle(key), value)
			c.release(target + 1 + waiting)
			keyed++
		case i == len(e.Fields)-1 && isOpen(field.Value):
			c.pushOpen(field.Value, All)
			flush(All)
		default:
			c.push(field.Value)
			waiting++
		}
		if waiting == listBatch {
			flush(waiting)
		}
	}
	if waiting > 0 {
		flush(waiting)
	}
	c.code[start].b, c.code[start].c = roundSize(stored), keyed
}

// roundSize rounds up to four significant bits. Lua sizes a constructor's array
// so, which shows in the length of one that has gaps.
func roundSize(n int32) int32 {
	unit := int32(1) << max(bits.Len32(uint32(n))-4, 0)
	return (n + unit - 1) / unit * unit
}
