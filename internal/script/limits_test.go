package script

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestLimits(t *testing.T) {
	const megabyte = `local s = ('x'):rep(2^20) `
	var constants strings.Builder
	for i := range 20_000 {
		fmt.Fprintf(&constants, "x=%d ", i)
	}
	var vm VM
	for _, c := range []struct{ source, want string }{
		{`local function f() return 1 + f() end f()`, "stack overflow"},
		{`local function f(...) return 1 + f(1, ...) end f()`, "overflow"},
		{`return setmetatable({}, {__index = function(t, k) return t[k] + 1 end}).x`, "stack overflow"},
		{`local function f() return (('x'):gsub('.', f)) end f()`, "stack overflow"},
		{`return tostring(setmetatable({}, {__tostring = tostring}))`, "stack overflow"},
		{`local function f() error(select(2, pcall(f)), 0) end f()`, "C stack overflow"},
		{`local function f() coroutine.wrap(f)() end f()`, "C stack overflow"},
		{`local function f() end while true do coroutine.create(f) end`, "too many coroutines"},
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
		{"return {" + strings.Repeat("1,", 26000) + "}", "too many items"},
		{constants.String(), "too complex"},
		{strings.Repeat(" ", maxSource+1), "too long"},
	} {
		assert.Contains(t, eval(t, &vm, &fakeHost{}, c.source), c.want, "%.80s", c.source)
		assert.Equal(t, ":1\r\n", eval(t, &vm, &fakeHost{}, `return 1`))
	}
}

func TestMemoryIsBounded(t *testing.T) {
	vm := VM{state: newState()}
	vm.state.maxGrowth = 16 << 20
	for source, want := range map[string]string{
		`for i = 1, 1000 do local garbage = ('x'):rep(2^16) end return 1`:                  ":1\r\n",
		`local t = {} pcall(function() for i = 1, 1000 do t[i] = ('x'):rep(2^20) end end)`: errMemory.Error(),
		`local t = {} for i = 1, 200 do t[i] = {[2^19] = true} end`:                        errMemory.Error(), // few instructions, all costly
	} {
		runtime.GC() // earlier garbage would add to the allowance
		assert.Equal(t, want, eval(t, &vm, &fakeHost{}, source), source)
	}
}

// fuzzDecoder checks that a decoder refuses an input with a Lua error, or yields
// what survives a round trip.
func fuzzDecoder(f *testing.F, decode, encode string, seeds ...string) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	var vm VM
	f.Fuzz(func(t *testing.T, input string) {
		assert.Equal(t, "+ok\r\n", eval(t, &vm, &fakeHost{}, `
			cjson.encode_invalid_numbers(true)
			local decode, encode = `+decode+`, `+encode+`
			local ok, value = pcall(decode, ARGV[1])
			if ok then
				local once = encode((decode(encode(value))))
				assert(once == encode((decode(once))))
			else
				assert(type(value) == 'string' and not value:find('runtime error'))
			end
			return {ok = 'ok'}`, input))
	})
}

func FuzzJSON(f *testing.F) {
	fuzzDecoder(f, "cjson.decode", "cjson.encode",
		`{"a":[1,-2.5e3,true,null,{}],"b":"\u00e9\ud83d\ude00\n"}`, `[0x1F,+1,inf]`, `"\ud83d`, `[1,`, `-`, "")
}

func FuzzMessagePack(f *testing.F) {
	fuzzDecoder(f, "cmsgpack.unpack", "cmsgpack.pack",
		"\x82\xa1a\x93\x01\xff\xc3\xa1b\xcb\x3f\xf1\x00\x00\x00\x00\x00\x01", "\xdc\x00\x01\xd1\xff\x00", "\x81\xc0\x01", "\xdb\xff\xff\xff\xff", "")
}
