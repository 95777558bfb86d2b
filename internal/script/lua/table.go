package lua

// Table is a Lua table. Its methods are raw: they ignore metamethods, and whether
// the table is frozen. Those that may have far to search are methods of [State],
// which counts the work (table_walk.go).
//
// The keys from 1 up to some size are in an array, and the others in a hash part
// that keeps their order of insertion. The array's size changes only when the hash
// part is full (table_resize.go).
type Table struct {
	array   []Value
	entries []entry // the hash part; one that is deleted stays, with a nil value
	buckets []link  // the start of each chain of entries; none while there are few
	meta    *Table
	room    int32 // how many entries make the hash part full
	cursor  int32 // the position that Next gave last, or 0 if it reached the end
	frozen  bool
}

// NewTable makes a table with room for that many elements and other keys.
func NewTable(elements, fields int) *Table {
	// A small table shares one allocation with its first part.
	var t *Table
	switch {
	case elements > 0 && elements <= 2:
		both := new(struct {
			Table
			array [2]Value
		})
		t, both.Table.array = &both.Table, both.array[:0]
	case fields > 0 && fields <= minCapacity:
		both := new(struct {
			Table
			entries [minCapacity]entry
		})
		t, both.Table.entries = &both.Table, both.entries[:0]
	default:
		t = new(Table)
	}
	t.setArraySize(min(elements, MaxArray))
	t.setRoom(min(fields, maxHash))
	return t
}

// NewSequence makes a table for the caller to put n elements in. It is what an
// empty table becomes when they are appended one by one, which decides its length
// once it has gaps.
func NewSequence(n int) *Table { return NewTable(ceilPowerOfTwo(n), 0) }

// Metatable returns the table's metatable, if it has one.
func (t *Table) Metatable() *Table { return t.meta }

// SetMetatable sets the table's metatable, or removes it.
func (t *Table) SetMetatable(meta *Table) { t.meta = meta }

// Freeze makes every assignment by a script an error. A builtin that changes a
// table must ask [Thread.CheckWritable].
func (t *Table) Freeze() { t.frozen = true }

// Array returns the array part, in which t[i] is at i-1. It is valid until a
// key is added, and may be written to.
func (t *Table) Array() []Value { return t.array }

// arraySlot returns nil unless the key belongs to the array part.
func (t *Table) arraySlot(key Value) *Value {
	if i := int(key.float()); uint(i-1) < uint(len(t.array)) && key.isNumber() && float64(i) == key.float() {
		return &t.array[i-1]
	}
	return nil
}

// Get returns t[key].
func (t *Table) Get(key Value) Value {
	if slot := t.arraySlot(key); slot != nil {
		return *slot
	}
	if len(t.entries) == 0 {
		return Nil
	}
	key = normalKey(key)
	return t.getHashed(key, t.hashFor(key))
}

// GetInt returns t[i].
func (t *Table) GetInt(i int) Value {
	if uint(i-1) < uint(len(t.array)) {
		return t.array[i-1]
	}
	return t.Get(Int(i))
}

// GetField returns t[name].
func (t *Table) GetField(name string) Value { return t.Get(String(name)) }

// Set assigns to t[key]. The key must not be nil or NaN; see [Thread.RawSet].
func (t *Table) Set(key, value Value) {
	if slot := t.arraySlot(key); slot != nil {
		*slot = value
		return
	}
	key = normalKey(key)
	if !t.setHashed(key, t.hashFor(key), value) {
		t.makeRoom(key)
		t.Set(key, value)
	}
}

// SetInt assigns to t[i].
func (t *Table) SetInt(i int, value Value) {
	if uint(i-1) < uint(len(t.array)) {
		t.array[i-1] = value
	} else {
		t.Set(Int(i), value)
	}
}

// SetField assigns to t[name].
func (t *Table) SetField(name string, value Value) { t.Set(String(name), value) }
