package script

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// FuzzScript checks that no source text makes the compiler or the interpreter
// panic, or leaves them unfit for the next script.
func FuzzScript(f *testing.F) {
	for _, name := range []string{"calls", "tables"} {
		for _, source := range cases(f, filepath.Join("testdata", "same", name+".txt")) {
			f.Add(source)
		}
	}
	vm := VM{state: newState()}
	f.Fuzz(func(t *testing.T, source string) {
		reply := eval(t, &vm, &fakeHost{killAt: 5}, source, "1", "two")
		require.NotContains(t, reply, "(new function): internal error")
		if !strings.Contains(reply, "the host broke") {
			require.NotNil(t, vm.state, "a panic made the VM drop its state: %s", reply)
		}
		require.Equal(t, ":2\r\n", eval(t, &vm, &fakeHost{}, `return #{pcall(type, 1)}`))
	})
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
