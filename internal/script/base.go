package script

import (
	"strconv"
	"strings"

	"github.com/knell-broker/knell/internal/script/lua"
)

func baseLibrary() library {
	return library{
		"assert":         baseAssert,
		"collectgarbage": baseCollectgarbage,
		"error":          baseError,
		"gcinfo":         func(c call) int { return c.returnInt(heapKilobytes()) },
		"getmetatable":   baseGetmetatable,
		"ipairs":         func(c call) int { return c.results(c.IpairsNext.Value(), c.table(1).Value(), lua.Int(0)) },
		"load":           baseLoad,
		"loadstring":     baseLoadstring,
		"pairs":          func(c call) int { return c.results(c.PairsNext.Value(), c.table(1).Value(), lua.Nil) },
		"pcall":          basePcall,
		"rawequal":       func(c call) int { return c.results(lua.Bool(c.compared(1).Equal(c.value(2)))) },
		"rawget":         func(c call) int { return c.results(c.table(1).Get(c.compared(2))) },
		"rawset":         baseRawset,
		"select":         baseSelect,
		"setmetatable":   baseSetmetatable,
		"tonumber":       baseTonumber,
		"tostring":       baseTostring,
		"type":           func(c call) int { return c.returnString(c.value(1).Type().String()) },
		"unpack":         baseUnpack,
		"xpcall":         baseXpcall,
	}
}

func baseAssert(c call) int {
	if !c.value(1).IsTrue() {
		c.fail(c.optString(2, "assertion failed!"))
	}
	return c.Top()
}

// baseCollectgarbage does not collect: the heap is the whole server's, and Go paces it.
func baseCollectgarbage(c call) int {
	switch option := c.optString(1, "collect"); option {
	case "count":
		return c.returnInt(heapKilobytes())
	case "step":
		return c.results(lua.True)
	case "collect", "stop", "restart", "setpause", "setstepmul":
		return c.returnInt(0)
	default:
		return c.badArgument(1, "invalid option '"+option+"'")
	}
}

func heapKilobytes() int { return int(readMetric("/memory/classes/heap/objects:bytes") >> 10) }

func baseNext(c call) int {
	key, value := c.next(c.table(1), c.Get(2))
	if key.IsNil() {
		return c.results(lua.Nil)
	}
	return c.results(key, value)
}

func (c call) next(t *lua.Table, previous lua.Value) (key, value lua.Value) {
	key, value, ok := c.Next(t, previous)
	if !ok {
		c.raise(lua.String("invalid key to 'next'"))
	}
	return key, value
}

func ipairsStep(c call) int {
	i := c.int(2) + 1
	if value := c.table(1).GetInt(i); !value.IsNil() {
		return c.results(lua.Int(i), value)
	}
	return 0
}

func baseRawset(c call) int {
	c.RawSet(c.table(1), c.value(2), c.value(3))
	return c.results(c.Get(1))
}

func baseSelect(c call) int {
	count := c.Top() - 1
	if text, _ := c.Get(1).AsString(); strings.HasPrefix(text, "#") {
		return c.returnInt(count)
	}
	first := c.int(1)
	if first < 0 {
		first += count + 1
	}
	if first < 1 {
		c.badArgument(1, "index out of range")
	}
	return max(count-first+1, 0)
}

func baseTonumber(c call) int {
	base := c.optInt(2, 10)
	if base == 10 {
		if f, ok := c.ToNumber(c.value(1)); ok {
			return c.returnNumber(f)
		}
		return c.results(lua.Nil)
	}
	digits := strings.ToLower(strings.Trim(c.scanned(1), spaces))
	if base < 2 || base > 36 {
		c.badArgument(2, "base out of range")
	}
	digits, negative := strings.CutPrefix(digits, "-")
	digits = strings.TrimPrefix(digits, "+")
	if base == 16 {
		digits = strings.TrimPrefix(digits, "0x")
	}
	n, err := strconv.ParseUint(digits, base, 64)
	if err != nil && n == 0 { // an overflow saturates, as with strtoul
		return c.results(lua.Nil)
	}
	if negative {
		n = -n
	}
	return c.returnNumber(float64(n))
}

func baseTostring(c call) int {
	v := c.value(1)
	if method := c.Metafield(v, "__tostring"); !method.IsNil() {
		return c.results(c.Invoke(method, v))
	}
	return c.returnString(v.String())
}

func baseUnpack(c call) int {
	t := c.table(1)
	first, last := c.optInt(2, 1), c.optInt(3, c.Length(t))
	count := max(last-first+1, 0)
	if count+c.Top() > maxResults {
		c.fail("too many results to unpack")
	}
	c.Spend(count)
	for i := first; i <= last; i++ {
		c.Push(t.GetInt(i))
	}
	return count
}
