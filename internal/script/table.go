package script

import (
	"fmt"
	"sort"

	"github.com/knell-broker/knell/internal/script/lua"
)

func tableLibrary() library {
	return library{
		"concat":   tableConcat,
		"foreach":  tableForeach,
		"foreachi": tableForeachi,
		"getn":     func(c call) int { return c.returnInt(c.Length(c.table(1))) },
		"insert":   tableInsert,
		"maxn":     tableMaxn,
		"remove":   tableRemove,
		"setn":     func(c call) int { return c.fail("'setn' is obsolete") },
		"sort":     tableSort,
	}
}

func tableConcat(c call) int {
	t, separator := c.table(1), c.optString(2, "")
	var buf []byte
	for i, last := c.optInt(3, 1), c.optInt(4, c.Length(t)); i <= last; i++ {
		element := t.GetInt(i)
		text, ok := element.ToString()
		if !ok {
			c.fail(fmt.Sprintf("invalid value (%s) at index %d in table for 'concat'", element.Type(), i))
		}
		buf = c.grow(buf, text)
		if i < last {
			buf = c.grow(buf, separator)
		}
	}
	return c.returnString(string(buf))
}

func tableForeach(c call) int {
	t, visit := c.table(1), c.function(2)
	for key, value := c.next(t, lua.Nil); !key.IsNil(); key, value = c.next(t, key) {
		result := c.Invoke(visit, key, value)
		if !result.IsNil() {
			return c.results(result)
		}
	}
	return 0
}

func tableForeachi(c call) int {
	t, visit := c.table(1), c.function(2)
	for i := range c.Length(t) {
		result := c.Invoke(visit, lua.Int(i+1), t.GetInt(i+1))
		if !result.IsNil() {
			return c.results(result)
		}
	}
	return 0
}

func tableInsert(c call) int {
	t := c.writable(1)
	end := c.Length(t) + 1
	position := end
	switch c.Top() {
	case 2:
	case 3:
		position = c.int(2)
		c.moveUp(t, position, end-1)
	default:
		c.fail("wrong number of arguments to 'insert'")
	}
	c.RawSet(t, lua.Int(position), c.Get(-1))
	return 0
}

func tableRemove(c call) int {
	t := c.writable(1)
	n := c.Length(t)
	position := c.optInt(2, n)
	if position < 1 || position > n {
		return 0
	}
	removed := t.GetInt(position)
	c.moveDown(t, position+1, n)
	t.SetInt(n, lua.Nil)
	return c.results(removed)
}

// moveUp moves the elements from first to last up by one.
func (c call) moveUp(t *lua.Table, first, last int) {
	for i := last; i >= first; i-- {
		if array := t.Array(); first >= 1 && i < len(array) {
			c.Spend(copy(array[first:], array[first-1:i]) / lua.ValuesPerStep)
			return
		}
		c.Spend(1)
		t.SetInt(i+1, t.GetInt(i))
	}
}

// moveDown moves the elements from first, which is above 1, to last down by one.
func (c call) moveDown(t *lua.Table, first, last int) {
	if array := t.Array(); last <= len(array) {
		c.Spend(copy(array[first-2:], array[first-1:last]) / lua.ValuesPerStep)
		return
	}
	for i := first; i <= last; i++ {
		c.Spend(1)
		t.SetInt(i-1, t.GetInt(i))
	}
}

func tableMaxn(c call) int {
	greatest := 0.0
	for key := range c.Pairs(c.table(1)) {
		if n, ok := key.AsNumber(); ok {
			greatest = max(greatest, n)
		}
	}
	return c.returnNumber(greatest)
}

// tableSort sorts a copy, so the comparison may do what it likes to the table.
func tableSort(c call) int {
	t, less := c.writable(1), c.Less
	if !c.Get(2).IsNil() {
		compare := c.function(2)
		less = func(a, b lua.Value) bool { return c.Invoke(compare, a, b).IsTrue() }
	}
	n := c.Length(t) // with gaps, it can be far more than the table holds
	if n > lua.MaxArray {
		c.fail("table overflow")
	}
	elements := make([]lua.Value, 0, min(n, len(t.Array())))
	for i := range n {
		c.Spend(1)
		elements = append(elements, t.GetInt(i+1))
	}
	sort.Slice(elements, func(i, j int) bool {
		c.Spend(1)
		return less(elements[i], elements[j])
	})
	for i, element := range elements {
		c.Spend(1)
		t.SetInt(i+1, element)
	}
	return 0
}
