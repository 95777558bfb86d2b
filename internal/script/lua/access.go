package lua

import "math"

// The names of the metamethods, but for those of arithmetic.
const (
	eventIndex     = "__index"
	eventNewIndex  = "__newindex"
	eventCall      = "__call"
	eventConcat    = "__concat"
	eventEqual     = "__eq"
	eventLess      = "__lt"
	eventLessEqual = "__le"
)

// Metatable returns a value's metatable. Only tables and strings can have one.
func (s *State) Metatable(v Value) *Table {
	if table := v.AsTable(); table != nil {
		return table.meta
	}
	if v.is(TypeString) {
		return s.StringMeta
	}
	return nil
}

// Metafield returns a field of a value's metatable, or nil.
func (s *State) Metafield(v Value, name string) Value {
	meta := s.Metatable(v)
	if meta == nil {
		return Nil
	}
	return meta.GetField(name)
}

// Index returns v[key], with metamethods.
func (t *Thread) Index(v, key Value) Value { return t.index(v, key, noRegister) }

// index takes v's register in order to name it in an error. So does assign.
func (t *Thread) index(v, key Value, register int32) Value {
	for range maxChain {
		t.SpendOn(key)
		table := v.AsTable()
		if table != nil {
			if value := table.Get(key); !value.IsNil() {
				return value
			}
		}
		switch method := t.Metafield(v, eventIndex); {
		case method.is(TypeFunction):
			return t.Invoke(method, v, key)
		case !method.IsNil():
			v, register = method, noRegister
		case table != nil:
			return Nil
		default:
			t.typeError("index", v, register)
		}
	}
	t.runtimeError("loop in gettable")
	return Nil
}

func (t *Thread) assign(v, key, value Value, register int32) {
	for range maxChain {
		t.SpendOn(key)
		table, method := v.AsTable(), t.Metafield(v, eventNewIndex)
		if table != nil {
			if method.IsNil() || !table.Get(key).IsNil() {
				t.RawSet(table, key, value)
				return
			}
			t.CheckWritable(table)
			t.checkKey(key)
		}
		switch {
		case method.is(TypeFunction):
			t.Invoke(method, v, key, value)
			return
		case method.IsNil():
			t.typeError("index", v, register)
		}
		v, register = method, noRegister
	}
	t.runtimeError("loop in settable")
}

// RawSet is [Table.Set] for a table or a key that a script chose.
func (t *Thread) RawSet(table *Table, key, value Value) {
	t.CheckWritable(table)
	t.checkKey(key)
	t.SpendOn(key)
	size, room := len(table.array), table.room
	table.Set(key, value)
	if size != len(table.array) || room != table.room {
		t.Spend((size + int(room)) / ValuesPerStep)
	}
}

// CheckWritable raises an error if a table is frozen.
func (t *Thread) CheckWritable(table *Table) {
	if table.frozen {
		t.runtimeError("Attempt to modify a readonly table")
	}
}

func (t *Thread) checkKey(key Value) {
	if key.IsNil() {
		t.runtimeError("table index is nil")
	}
	if key.isNumber() && math.IsNaN(key.float()) {
		t.runtimeError("table index is NaN")
	}
}
