package script

import (
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

func baseLibrary() library {
	next, step := builtin(baseNext).function(), builtin(ipairsStep).function()
	return library{
		"assert":         baseAssert,
		"collectgarbage": baseCollectgarbage,
		"error":          baseError,
		"gcinfo":         func(c call) int { return c.returnInt(heapKilobytes()) },
		"getmetatable":   baseGetmetatable,
		"ipairs":         func(c call) int { c.table(1); return c.results(step, c.Get(1), lua.LNumber(0)) },
		"load":           baseLoad,
		"loadstring":     baseLoadstring,
		"next":           baseNext,
		"pairs":          func(c call) int { c.table(1); return c.results(next, c.Get(1), lua.LNil) },
		"pcall":          basePcall,
		"rawequal":       func(c call) int { return c.results(lua.LBool(c.value(1) == c.value(2))) },
		"rawget":         func(c call) int { return c.results(c.table(1).RawGet(c.value(2))) },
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
	if lua.LVIsFalse(c.value(1)) {
		c.fail(c.optString(2, "assertion failed!"))
	}
	return c.GetTop()
}

// baseCollectgarbage does not collect: the heap is the whole server's, and Go paces it.
func baseCollectgarbage(c call) int {
	switch option := c.optString(1, "collect"); option {
	case "count":
		return c.returnInt(heapKilobytes())
	case "step":
		return c.results(lua.LTrue)
	case "collect", "stop", "restart", "setpause", "setstepmul":
		return c.returnInt(0)
	default:
		return c.badArgument(1, "invalid option '"+option+"'")
	}
}

func heapKilobytes() int { return int(readMetric("/memory/classes/heap/objects:bytes") >> 10) }

func baseNext(c call) int {
	key, value := c.table(1).Next(c.Get(2))
	if key == lua.LNil {
		return c.results(lua.LNil)
	}
	return c.results(key, value)
}

func ipairsStep(c call) int {
	i := c.int(2) + 1
	if value := c.table(1).RawGetInt(i); value != lua.LNil {
		return c.results(lua.LNumber(i), value)
	}
	return 0
}

func baseRawset(c call) int {
	c.RawSet(c.writable(1), c.value(2), c.value(3))
	return c.results(c.Get(1))
}

func baseSelect(c call) int {
	count := c.GetTop() - 1
	if c.Get(1) == lua.LString("#") {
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
		if f, ok := c.toNumber(c.value(1)); ok {
			return c.returnNumber(f)
		}
		return c.results(lua.LNil)
	}
	digits := strings.ToLower(strings.Trim(c.scanned(1), spaces))
	if base < 2 || base > 36 {
		c.badArgument(2, "base out of range")
	}
	digits, negative := strings.CutPrefix(digits, "-")
	if digits = strings.TrimPrefix(digits, "+"); base == 16 {
		digits = strings.TrimPrefix(digits, "0x")
	}
	n, err := strconv.ParseUint(digits, base, 64)
	if err != nil && n == 0 { // an overflow saturates, as with strtoul
		return c.results(lua.LNil)
	}
	if negative {
		n = -n
	}
	return c.returnNumber(float64(n))
}

func baseTostring(c call) int {
	v := c.value(1)
	if method := c.GetMetaField(v, "__tostring"); method != lua.LNil {
		return c.results(c.invoke(method, v))
	}
	if v == c.null {
		return c.returnString("userdata: (nil)")
	}
	return c.returnString(describe(v))
}

func baseUnpack(c call) int {
	t := c.table(1)
	first, last := c.optInt(2, 1), c.optInt(3, t.Len())
	count := max(last-first+1, 0)
	if count+c.GetTop() > maxResults {
		c.fail("too many results to unpack")
	}
	c.spend(count)
	for i := first; i <= last; i++ {
		c.Push(t.RawGet(lua.LNumber(i)))
	}
	return count
}

func baseLoadstring(c call) int {
	source := c.string(1)
	return c.load([]byte(source), c.optString(2, source))
}

func baseLoad(c call) int {
	reader, name := c.function(1), c.optString(2, "=(load)")
	var source []byte
	for {
		piece := c.invoke(reader)
		text, ok := toString(piece)
		if !ok && piece != lua.LNil {
			return c.results(lua.LNil, lua.LString("reader function must return a string"))
		}
		if text == "" {
			return c.load(source, name)
		}
		source = c.grow(source, text)
	}
}

func (c call) load(source []byte, name string) int {
	c.spend(len(source))
	if strings.HasPrefix(name, "=") || strings.HasPrefix(name, "@") {
		name = name[1:]
	} else if line, _, more := strings.Cut(name, "\n"); more || len(line) > 43 {
		name = `[string "` + line[:min(len(line), 43)] + `..."]`
	} else {
		name = `[string "` + line + `"]`
	}
	proto, err := compileChunk(source, name)
	if err != nil {
		return c.results(lua.LNil, lua.LString(err.Error()))
	}
	return c.results(&lua.LFunction{Proto: proto, Env: c.env})
}
