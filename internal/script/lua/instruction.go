package lua

import (
	"cmp"
	"slices"
)

// Proto is a compiled function.
type Proto struct {
	code      []instruction
	constants []Value
	hashes    []uint32 // of the constants
	protos    []*Proto // of the functions that it defines
	captures  []capture
	params    int
	registers int
	vararg    bool

	// These are for error messages.
	source  string
	lines   []int32  // by instruction
	origins []origin // in the order of their instructions
}

// capture says where a new closure gets one of its upvalues: from a register of the
// function that makes it, or from an upvalue of that function.
type capture struct {
	inRegister bool
	index      int32
}

// origin names what an instruction has in a register, such as the global 'x'.
type origin struct {
	pc, register int32
	kind, name   string
}

func (p *Proto) originOf(pc int, register int32) (origin, bool) {
	first, _ := slices.BinarySearchFunc(p.origins, pc, func(o origin, pc int) int { return cmp.Compare(int(o.pc), pc) })
	for _, o := range p.origins[first:] {
		if int(o.pc) != pc {
			break
		}
		if o.register == register {
			return o, true
		}
	}
	return origin{}, false
}

type instruction struct {
	op      opcode
	sense   bool // the outcome on which a test jumps
	a, b, c int32
}

type opcode uint8

// All is a count of results that asks for as many as there are. In an instruction it
// also stands for the values up to the top of the stack, where the one before left them.
const All = -1

// R is the registers, K the constants and U the upvalues. X[n] is R[n], or K[^n]
// if n is negative. A jump goes to the instruction that has the given index. One
// that ends a turn of a loop has in c the number of steps that the turn counts for.
const (
	opMove      opcode = iota // R[a] = X[b]
	opClear                   // b registers from R[a] = nil
	opUpvalue                 // R[a] = U[b]
	opNewCell                 // R[a] = a cell that holds R[a]
	opGetCell                 // R[a] = the contents of R[b]
	opSetCell                 // the contents of R[a] = X[b]
	opGetUpCell               // R[a] = the contents of U[b]
	opSetUpCell               // the contents of U[a] = X[b]
	opGetGlobal               // R[a] = the global named K[b]
	opSetGlobal               // the global named K[a] = X[b]

	opNewTable // R[a] = a table with room for b elements and c fields
	opGetIndex // R[a] = R[b][X[c]]
	opGetField // R[a] = R[b][K[c]], where that is a string
	opSetIndex // R[a][X[b]] = X[c]
	opSetField // R[a][K[b]] = X[c], where that is a string
	opSetList  // the elements of R[a] after its first c = b registers from R[a+1]
	opMethod   // R[a], R[a+1] = R[b][K[c]], R[b]

	opAdd      // R[a] = X[b] + X[c]
	opSubtract // and so on
	opMultiply
	opDivide
	opModulo
	opPower
	opNegate // R[a] = -X[b]; c is b
	opNot    // R[a] = not X[b]
	opLength // R[a] = #X[b]
	opConcat // R[a] = R[b] .. up to .. R[c]

	opJump      // jump to a
	opTest      // jump to a if the truth of X[b] is sense
	opEqual     // jump to a if (X[b] == X[c]) is sense
	opLess      // the same with <
	opLessEqual // the same with <=

	// A for loop has three registers from R[b] on, and its variables follow them.
	opForStart // check the counter, limit and step, step back once, and jump to a
	opForLoop  // step, and jump to a unless that passes the limit
	opIterate  // call R[b] with R[b+1] and R[b+2], for c variables
	opIterLoop // unless the first variable is nil, copy it to R[b+2] and jump to a

	opCall     // c registers from R[a] = R[a](b registers from R[a+1])
	opTailCall // the same, in place of this call if R[a] is written in Lua
	opReturn   // return b registers from R[a]
	opVarargs  // c registers from R[a] = ...
	opArgTable // R[a] = {n = select('#', ...), ...}
	opClosure  // R[a] = a closure of protos[b]
)
