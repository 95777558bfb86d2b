package lua

// general runs an instruction that runPlain has left, other than a call or a return.
// A metamethod may move the stack and the frames, so nothing holds on to them across one.
func (t *Thread) general(f *frame, in *instruction) {
	p, base := f.function.proto, f.base
	k, r := p.constants, t.stack[base:]
	switch in.op {
	case opSetList:
		t.setList(base+int(in.a), in)
		return
	case opVarargs:
		t.varargs(f, in)
		return
	}

	t.top = base + p.registers // where a metamethod's call will go
	set := func(v Value) { t.stack[base+int(in.a)] = v }
	decide := func(outcome bool) { t.frame().pc = in.after(t.frame().pc, outcome) }
	switch in.op {
	case opNewCell:
		set(newCell(r[in.a]))
	case opNewTable:
		set(NewTable(int(in.b), int(in.c)).Value())
	case opClosure:
		set(f.function.closure(p.protos[in.b], r).Value())
	case opArgTable:
		set(argTable(t.stack[base-int(f.varargs) : base]).Value())

	case opGetGlobal:
		set(t.index(f.function.env.Value(), k[in.b], noRegister))
	case opGetField:
		set(t.index(r[in.b], k[in.c], in.b))
	case opGetIndex:
		set(t.index(r[in.b], operand(r, k, in.c), in.b))
	case opMethod:
		r[in.a+1] = r[in.b]
		set(t.index(r[in.b], k[in.c], in.b))
	case opSetGlobal:
		t.assign(f.function.env.Value(), k[in.a], operand(r, k, in.b), noRegister)
	case opSetField:
		t.assign(r[in.a], k[in.b], operand(r, k, in.c), in.a)
	case opSetIndex:
		t.assign(r[in.a], operand(r, k, in.b), operand(r, k, in.c), in.a)

	case opAdd, opSubtract, opMultiply, opDivide, opModulo, opPower, opNegate:
		set(t.arithmetic(in, operand(r, k, in.b), operand(r, k, in.c)))
	case opLength:
		text, ok := operand(r, k, in.b).AsString()
		if !ok {
			t.typeError("get length of", operand(r, k, in.b), in.b)
		}
		set(Int(len(text)))
	case opConcat:
		set(t.concat(base, in.b, in.c))

	case opEqual:
		decide(t.equal(operand(r, k, in.b), operand(r, k, in.c)))
	case opLess:
		decide(t.Less(operand(r, k, in.b), operand(r, k, in.c)))
	case opLessEqual:
		decide(t.lessEqual(operand(r, k, in.b), operand(r, k, in.c)))

	case opForStart:
		t.startLoop(r[in.b:])
		f.pc = int(in.a)
	case opIterate:
		slot := base + int(in.b) + 3
		t.top = slot + copy(t.stack[slot:], r[in.b:in.b+3])
		t.enter(slot, int(in.c))
	}
}

func (t *Thread) setList(slot int, in *instruction) {
	table, stored := t.stack[slot].AsTable(), int(in.c)
	items := t.stack[slot+1:][:t.count(slot+1, in.b)]
	table.extendArray(stored + len(items))
	copy(table.array[stored:], items)
	t.Spend(len(items) / ValuesPerStep)
}

func (t *Thread) varargs(f *frame, in *instruction) {
	first, count := f.base+int(in.a), int(in.c)
	if count == All {
		count = int(f.varargs)
	}
	t.ensure(first + count)
	t.top = first + count
	copied := copy(t.stack[first:t.top], t.stack[f.base-int(f.varargs):f.base])
	clear(t.stack[first+copied : t.top])
	t.Spend(count / ValuesPerStep)
}

func argTable(varargs []Value) *Table {
	table := NewTable(len(varargs), 1)
	copy(table.array, varargs)
	table.SetField("n", Int(len(varargs)))
	return table
}

func (t *Thread) startLoop(loop []Value) {
	for i, what := range [...]string{"initial value", "limit", "step"} {
		f, ok := t.ToNumber(loop[i])
		if !ok {
			t.runtimeError("'for' " + what + " must be a number")
		}
		loop[i] = Number(f)
	}
	loop[0] = Number(loop[0].float() - loop[2].float())
}
