package script

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/knell-broker/knell/internal/script/lua"
)

func TestLimits(t *testing.T) {
	const megabyte = `local s = ('x'):rep(2^20) `
	var vm VM
	for _, c := range []struct{ source, want string }{
		{`local function f() return 1 + f() end f()`, "stack overflow"},
		{`local function f(...) return 1 + f(1, ...) end f()`, "overflow"},
		{`return setmetatable({}, {__index = function(t, k) return t[k] + 1 end}).x`, "stack overflow"},
		{`local function f() return (('x'):gsub('.', f)) end f()`, "stack overflow"},
		{`return tostring(setmetatable({}, {__tostring = tostring}))`, "stack overflow"},
		{`local function f() error(select(2, pcall(f)), 0) end f()`, "C stack overflow"},
		{`local function f() coroutine.wrap(f)() end f()`, "C stack overflow"},
		{`local function f() table.sort({1, 2}, f) end f()`, "C stack overflow"},
		{`local function f() load(f) end f()`, "C stack overflow"},
		{`local t = {1, 2, 3, 4, ` + doublingKeys(5, 27) + `} table.sort(t, rawequal)`, "table overflow"},
		{`return unpack({}, 1, 1e15)`, "too many results"},
		{`return ('x'):rep(2^29 + 1)`, "too large"},
		{`return ('xyz'):rep(2^62)`, "too large"},
		{megabyte + `s = s:rep(4) return s` + strings.Repeat(" .. s", 150), "too large"},
		{`return ('a'):rep(6000):find(('a?'):rep(6000))`, "too complex"},
		{`local t = {} t[1] = t return t`, "reached lua stack limit"},
		{`local t = {} t.map = t return t`, "reached lua stack limit"},
		{`local t = {} t[1] = t cjson.encode_max_depth(1e9) return cjson.encode(t)`, "excessive nesting"},
		{`cjson.decode_max_depth(1e9) return cjson.decode(('['):rep(1e6))`, "too many nested"},
		{`return cmsgpack.unpack(('\145'):rep(1e6))`, "nested too deeply"},
		{`return cmsgpack.unpack('\221\255\255\255\255')`, "Missing bytes"},
		{`error({})`, "ERR unknown error"},
		{`return select(2, loadstring('return ' .. ('- '):rep(2000) .. 'x'))`, "too many syntax levels"},
		{"return " + strings.Repeat("{", 5000) + strings.Repeat("}", 5000), "too many syntax levels"},
		{"return 1" + strings.Repeat("+x", 5000), "too many syntax levels"},
		{strings.Repeat("do ", 5000) + strings.Repeat("end ", 5000), "too many syntax levels"},
		{strings.Repeat(" ", lua.MaxSource+1), "too long"},
	} {
		assert.Contains(t, eval(t, &vm, &fakeHost{}, c.source), c.want, "%.80s", c.source)
		assert.Equal(t, ":1\r\n", eval(t, &vm, &fakeHost{}, `return 1`))
	}
}

// doublingKeys returns fields that lead the search for a table's length far past what it holds.
func doublingKeys(first, count int) string {
	var fields strings.Builder
	for i := range count {
		fmt.Fprintf(&fields, "[%d] = 1, ", first<<i)
	}
	return fields.String()
}

func TestLargeScriptsCompile(t *testing.T) {
	var constants strings.Builder
	for i := range 70_000 {
		fmt.Fprintf(&constants, "%d,", i)
	}
	assert.Equal(t, ":69999\r\n", eval(t, new(VM), &fakeHost{}, "local t = {"+constants.String()+"} return t[#t]"))
}

func TestSequenceIsNotCut(t *testing.T) {
	t.Parallel()
	assert.Equal(t, "*2\r\n:4194305\r\n:7\r\n", eval(t, new(VM), &fakeHost{}, `
		local t = {}
		for i = 1, 2^22 do t[i] = true end
		t[#t + 1] = 7
		return {#t, t[#t]}`))
}

func TestLargeIndexCostsNoMemory(t *testing.T) {
	var vm VM
	var before, after runtime.MemStats
	eval(t, &vm, &fakeHost{}, `return 1`)
	runtime.ReadMemStats(&before)
	assert.Equal(t, ":0\r\n", eval(t, &vm, &fakeHost{}, `local t = {} t[4000000] = 1 return #t`))
	runtime.ReadMemStats(&after)
	assert.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(1<<20))
}

func TestMemoryIsBounded(t *testing.T) {
	vm := VM{state: newState()}
	vm.state.maxGrowth = 16 << 20
	for source, want := range map[string]string{
		`for i = 1, 1000 do local garbage = ('x'):rep(2^16) end return 1`:                                ":1\r\n",
		`local t = {} pcall(function() for i = 1, 1000 do t[i] = ('x'):rep(2^20) end end)`:               errMemory.Error(),
		`local t, wide = {}, {('x'):rep(7000):byte(1, -1)} for i = 1, 2000 do t[i] = {unpack(wide)} end`: errMemory.Error(), // few instructions, all costly
	} {
		runtime.GC() // earlier garbage would add to the allowance
		assert.Equal(t, want, eval(t, &vm, &fakeHost{}, source), source)
	}
}
