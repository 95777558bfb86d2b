package lua

// operand returns X[n]; see instruction.go.
func operand(registers, constants []Value, n int32) Value {
	if n < 0 {
		return constants[^n]
	}
	return registers[n]
}

// execute runs until only floor frames are left, or the thread yields.
func (t *Thread) execute(floor int) {
	for len(t.frames) > floor && t.status != Suspended {
		f := t.frame()
		in := t.runPlain(f)
		switch in.op {
		case opCall:
			t.enter(t.callSlot(f, in), int(in.c))
		case opTailCall:
			t.tailCall(t.callSlot(f, in))
		case opReturn:
			first := f.base + int(in.a)
			t.leave(first, t.count(first, in.b))
		default:
			t.general(f, in)
		}
	}
}

// count resolves an instruction's count of the values from first on.
func (t *Thread) count(first int, n int32) int {
	if n == All {
		return t.top - first
	}
	return int(n)
}

// callSlot returns the slot of an instruction's callee, and sets the top after its arguments.
func (t *Thread) callSlot(f *frame, in *instruction) int {
	slot := f.base + int(in.a)
	t.top = slot + 1 + t.count(slot+1, in.b)
	return slot
}

// runPlain runs a frame's instructions for as long as they call nothing and cannot
// fail, so that neither the frame nor the stack moves. It returns the first other one.
func (t *Thread) runPlain(f *frame) *instruction {
	p, pc := f.function.proto, f.pc
	code, k, r := p.code, p.constants, t.stack[f.base:]
	for {
		in := &code[pc]
		pc++
		switch in.op {
		case opMove:
			r[in.a] = operand(r, k, in.b)
			continue
		case opClear:
			clear(r[in.a : in.a+in.b])
			continue
		case opUpvalue:
			r[in.a] = f.function.upvalues[in.b]
			continue
		case opGetCell:
			r[in.a] = *r[in.b].asCell()
			continue
		case opSetCell:
			*r[in.a].asCell() = operand(r, k, in.b)
			continue
		case opGetUpCell:
			r[in.a] = *f.function.upvalues[in.b].asCell()
			continue
		case opSetUpCell:
			*f.function.upvalues[in.a].asCell() = operand(r, k, in.b)
			continue

		case opGetGlobal:
			if v := f.function.env.getHashed(k[in.b], p.hashes[in.b]); !v.IsNil() {
				r[in.a] = v
				continue
			}
		case opGetField:
			if table := r[in.b].AsTable(); table != nil {
				if v := table.getHashed(k[in.c], p.hashes[in.c]); !v.IsNil() || table.meta == nil {
					r[in.a] = v
					continue
				}
			}
		case opGetIndex:
			if table, key := r[in.b].AsTable(), operand(r, k, in.c); table != nil && !key.isLongString() {
				if v := table.Get(key); !v.IsNil() || table.meta == nil {
					r[in.a] = v
					continue
				}
			}
		case opSetField:
			if table := r[in.a].AsTable(); table.isPlain() && table.setHashed(k[in.b], p.hashes[in.b], operand(r, k, in.c)) {
				continue
			}
		case opSetIndex:
			if table := r[in.a].AsTable(); table.isPlain() {
				if slot := table.arraySlot(operand(r, k, in.b)); slot != nil {
					*slot = operand(r, k, in.c)
					continue
				}
			}

		case opAdd:
			if x, y := operand(r, k, in.b), operand(r, k, in.c); x.isNumber() && y.isNumber() {
				r[in.a] = Number(x.float() + y.float())
				continue
			}
		case opSubtract:
			if x, y := operand(r, k, in.b), operand(r, k, in.c); x.isNumber() && y.isNumber() {
				r[in.a] = Number(x.float() - y.float())
				continue
			}
		case opMultiply:
			if x, y := operand(r, k, in.b), operand(r, k, in.c); x.isNumber() && y.isNumber() {
				r[in.a] = Number(x.float() * y.float())
				continue
			}
		case opDivide:
			if x, y := operand(r, k, in.b), operand(r, k, in.c); x.isNumber() && y.isNumber() {
				r[in.a] = Number(x.float() / y.float())
				continue
			}
		case opModulo:
			if x, y := operand(r, k, in.b), operand(r, k, in.c); x.isNumber() && y.isNumber() {
				r[in.a] = Number(modulo(x.float(), y.float()))
				continue
			}
		case opNot:
			r[in.a] = Bool(!operand(r, k, in.b).IsTrue())
			continue
		case opLength:
			if table := operand(r, k, in.b).AsTable(); table != nil {
				r[in.a] = Int(t.Length(table))
				continue
			}

		case opJump:
			t.Spend(int(in.c))
			pc = int(in.a)
			continue
		case opTest:
			pc = in.after(pc, operand(r, k, in.b).IsTrue())
			continue
		case opEqual:
			if x, y := operand(r, k, in.b), operand(r, k, in.c); !x.is(TypeTable) && !x.isLongString() {
				pc = in.after(pc, x.Equal(y))
				continue
			}
		case opLess:
			if x, y := operand(r, k, in.b), operand(r, k, in.c); x.isNumber() && y.isNumber() {
				pc = in.after(pc, x.float() < y.float())
				continue
			}
		case opLessEqual:
			if x, y := operand(r, k, in.b), operand(r, k, in.c); x.isNumber() && y.isNumber() {
				pc = in.after(pc, x.float() <= y.float())
				continue
			}

		case opForLoop:
			loop := r[in.b:][:4]
			limit, step := loop[1].float(), loop[2].float()
			counter := loop[0].float() + step
			if step > 0 && counter <= limit || !(step > 0) && counter >= limit {
				loop[0], loop[3] = Number(counter), Number(counter)
				pc = int(in.a)
				t.Spend(int(in.c))
			}
			continue
		case opIterate:
			if t.iterateInPlace(r[in.b:], int(in.c)) {
				continue
			}
		case opIterLoop:
			if key := r[in.b+3]; !key.IsNil() {
				r[in.b+2] = key
				pc = int(in.a)
				t.Spend(int(in.c))
			}
			continue
		}
		f.pc = pc
		return in
	}
}

// after returns the instruction that follows a test.
func (in *instruction) after(pc int, outcome bool) int {
	if outcome == in.sense {
		return int(in.a)
	}
	return pc
}

// isPlain reports whether there is a table, and an assignment to it is a raw one.
func (t *Table) isPlain() bool { return t != nil && t.meta == nil && !t.frozen }

// iterateInPlace takes a step of a loop over pairs or ipairs, if that is what it is.
func (t *Thread) iterateInPlace(loop []Value, variables int) bool {
	iterator, table := loop[0].AsFunction(), loop[1].AsTable()
	if iterator == nil || table == nil {
		return false
	}
	switch i := arrayIndex(Number(loop[2].float() + 1)); {
	case iterator == t.PairsNext:
		key, value, ok := t.Next(table, loop[2])
		if !ok {
			return false
		}
		loop[3], loop[4] = key, value
	case iterator == t.IpairsNext && loop[2].isNumber() && i > 0:
		loop[3], loop[4] = Int(i), table.GetInt(i)
		if loop[4].IsNil() {
			loop[3] = Nil
		}
	default:
		return false
	}
	if variables > 2 {
		clear(loop[5 : 3+variables])
	}
	return true
}
