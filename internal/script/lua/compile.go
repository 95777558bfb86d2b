package lua

import (
	"fmt"
	"math"

	"github.com/knell-broker/knell/internal/script/lua/syntax"
)

// Compile compiles a chunk. An error reads "name:line: reason".
func Compile(source, name string) (proto *Proto, err error) {
	if len(source) > MaxSource {
		return nil, fmt.Errorf("%s:1: chunk is too long", name)
	}
	chunk, err := syntax.Parse(source)
	if err != nil {
		return nil, fmt.Errorf("%s:%w", name, err)
	}
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case *syntax.Error:
			err = fmt.Errorf("%s:%w", name, cause)
		default:
			panic(cause)
		}
	}()
	outermost := compiler{Proto: &Proto{source: name}, line: 1}
	return outermost.function(chunk), nil
}

// compiler translates one function. It fails by panicking with a *syntax.Error.
//
// Registers are used as a stack: the variables in scope, and above them the
// temporaries of the statement at hand.
type compiler struct {
	*Proto
	outer *compiler
	depth int
	line  int   // of the instructions to come
	free  int32 // the first register that is not in use

	locals   map[*syntax.Variable]int32 // to registers
	upvalues map[*syntax.Variable]int32
	known    map[constantKey]int32
	breaks   jumps // out of the innermost loop
}

type constantKey struct {
	kind Type
	word uint64
	text string
}

// function compiles a function that is defined inside c's.
func (c *compiler) function(f *syntax.Function) *Proto {
	inner := &compiler{
		Proto: &Proto{source: c.source, params: len(f.Params), vararg: f.Vararg},
		outer: c, depth: c.depth, line: c.line,
		locals: map[*syntax.Variable]int32{}, upvalues: map[*syntax.Variable]int32{}, known: map[constantKey]int32{},
	}
	inner.bind(f.Params, inner.reserve(len(f.Params)))
	if f.Arg != nil {
		register := inner.reserve(1)
		if f.NilArg {
			inner.emit(opClear, register, 1, 0)
		} else {
			inner.emit(opArgTable, register, 0, 0)
		}
		inner.bind([]*syntax.Variable{f.Arg}, register)
	}
	inner.block(f.Body)
	inner.emit(opReturn, 0, 0, 0)
	return inner.Proto
}

func (c *compiler) fail(reason string) { panic(&syntax.Error{Line: c.line, Reason: reason}) }

func (c *compiler) descend() {
	c.depth++
	if c.depth > maxTreeDepth {
		c.fail("chunk has too many syntax levels")
	}
}

func (c *compiler) ascend() { c.depth-- }

// reserve takes n registers, and returns the first.
func (c *compiler) reserve(n int) int32 {
	first := c.free
	if int(first)+n > maxRegisters {
		c.fail("function or expression too complex")
	}
	c.free += int32(n)
	c.registers = max(c.registers, int(c.free))
	return first
}

// release gives back the registers from first on.
func (c *compiler) release(first int32) { c.free = first }

// bind makes variables of the values in the registers from first on.
func (c *compiler) bind(variables []*syntax.Variable, first int32) {
	for i, v := range variables {
		c.locals[v] = first + int32(i)
		if v.Shared() {
			c.emit(opNewCell, c.locals[v], 0, 0)
		}
	}
}

// upvalue returns the index of a variable that belongs to an outer function.
func (c *compiler) upvalue(v *syntax.Variable) int32 {
	if index, ok := c.upvalues[v]; ok {
		return index
	}
	if len(c.captures) == maxUpvalues {
		c.fail(fmt.Sprintf("function has more than %d upvalues", maxUpvalues))
	}
	index, inRegister := c.outer.locals[v]
	if !inRegister {
		index = c.outer.upvalue(v)
	}
	c.upvalues[v] = int32(len(c.captures))
	c.captures = append(c.captures, capture{inRegister, index})
	return c.upvalues[v]
}

func (c *compiler) constant(v Value) int32 {
	text, _ := v.AsString()
	key := constantKey{v.Type(), v.word, text}
	index, ok := c.known[key]
	if !ok {
		index = int32(len(c.constants))
		c.known[key] = index
		c.constants, c.hashes = append(c.constants, v), append(c.hashes, hashOf(v))
	}
	return index
}

func (c *compiler) emit(op opcode, a, b, third int32) {
	c.code = append(c.code, instruction{op: op, a: a, b: b, c: third})
	c.lines = append(c.lines, int32(c.line))
}

// jumps lists instructions whose target is still to be set.
type jumps []int32

const noTarget = math.MaxInt32

// here returns the index of the next instruction.
func (c *compiler) here() int32 { return int32(len(c.code)) }

func (c *compiler) emitJump(pending jumps, op opcode, sense bool, b, third int32) jumps {
	c.emit(op, noTarget, b, third)
	c.code[len(c.code)-1].sense = sense
	return append(pending, c.here()-1)
}

func (c *compiler) jump(pending jumps) jumps { return c.emitJump(pending, opJump, false, 0, 0) }

// land makes jumps go to the next instruction.
func (c *compiler) land(pending jumps) {
	for _, pc := range pending {
		c.code[pc].a = c.here()
	}
}

// name notes where the next instruction's operand in a register came from, so that
// an error can say "attempt to index local 'x'".
func (c *compiler) name(register int32, e syntax.Expr) {
	switch e := unwrap(e).(type) {
	case syntax.Local:
		if _, own := c.locals[e.Variable]; own {
			c.nameAs(register, "local", e.Name)
		} else {
			c.nameAs(register, "upvalue", e.Name)
		}
	case *syntax.Global:
		c.nameAs(register, "global", e.Name)
	case *syntax.Index:
		key, ok := unwrap(e.Key).(syntax.String)
		if !ok {
			key = "?"
		}
		c.nameAs(register, "field", string(key))
	}
}

func (c *compiler) nameAs(register int32, kind, name string) {
	c.origins = append(c.origins, origin{c.here(), register, kind, name})
}
