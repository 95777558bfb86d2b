package script

import (
	"fmt"
	"sort"

	lua "github.com/yuin/gopher-lua"
)

func tableLibrary() library {
	return library{
		"concat":   tableConcat,
		"foreach":  tableForeach,
		"foreachi": tableForeachi,
		"getn":     func(c call) int { return c.returnInt(c.table(1).Len()) },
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
	for i, last := c.optInt(3, 1), c.optInt(4, t.Len()); i <= last; i++ {
		element := t.RawGet(lua.LNumber(i))
		text, ok := toString(element)
		if !ok {
			c.fail(fmt.Sprintf("invalid value (%s) at index %d in table for 'concat'", element.Type(), i))
		}
		if buf = c.grow(buf, text); i < last {
			buf = c.grow(buf, separator)
		}
	}
	return c.returnString(string(buf))
}

func tableForeach(c call) int {
	t, visit := c.table(1), c.function(2)
	for key, value := range entries(t) {
		if result := c.invoke(visit, key, value); result != lua.LNil {
			return c.results(result)
		}
	}
	return 0
}

func tableForeachi(c call) int {
	t, visit := c.table(1), c.function(2)
	for i := range t.Len() {
		if result := c.invoke(visit, lua.LNumber(i+1), t.RawGetInt(i+1)); result != lua.LNil {
			return c.results(result)
		}
	}
	return 0
}

func tableInsert(c call) int {
	t := c.writable(1)
	n := t.Len()
	if n >= maxArray {
		c.fail("table overflow")
	}
	switch c.GetTop() {
	case 2:
		t.RawSetInt(n+1, c.Get(2))
	case 3:
		if position := c.int(2); position > n {
			t.RawSetInt(position, c.Get(3))
		} else {
			c.spend((n - max(position, 0)) / 8)
			t.Insert(position, c.Get(3))
		}
	default:
		c.fail("wrong number of arguments to 'insert'")
	}
	return 0
}

func tableRemove(c call) int {
	t := c.writable(1)
	n := t.Len()
	position := c.optInt(2, n)
	if position < 1 || position > n {
		return 0
	}
	c.spend((n - position) / 8)
	return c.results(t.Remove(position))
}

func tableMaxn(c call) int {
	var greatest lua.LNumber
	for key := range entries(c.table(1)) {
		c.spend(1)
		if n, ok := key.(lua.LNumber); ok {
			greatest = max(greatest, n)
		}
	}
	return c.results(greatest)
}

// tableSort sorts a copy, so the comparison may do what it likes to the table.
func tableSort(c call) int {
	t, less := c.writable(1), c.LessThan
	if c.Get(2) != lua.LNil {
		compare := c.function(2)
		less = func(a, b lua.LValue) bool { return lua.LVAsBool(c.invoke(compare, a, b)) }
	}
	elements := make([]lua.LValue, t.Len())
	for i := range elements {
		elements[i] = t.RawGetInt(i + 1)
	}
	sort.Slice(elements, func(i, j int) bool {
		c.spend(1)
		return less(elements[i], elements[j])
	})
	for i, element := range elements {
		t.RawSetInt(i+1, element)
	}
	return 0
}
