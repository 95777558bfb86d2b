package script

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/redis/resp"
)

var errKilled = errors.New("ERR killed")

// fakeHost answers +OK, permits only GET, and kills a script at a given tick.
type fakeHost struct {
	ticks, killAt int
	calls, logs   []string
}

func (h *fakeHost) Call(args [][]byte, _ bool) []byte {
	if string(args[0]) == "panic" {
		panic("the host broke")
	}
	h.calls = append(h.calls, fmt.Sprintf("%s", args))
	return []byte("+OK\r\n")
}

func (h *fakeHost) Permits(args [][]byte) (bool, error) { return string(args[0]) == "get", nil }

func (h *fakeHost) Log(level int, message string) {
	h.logs = append(h.logs, fmt.Sprint(level, " ", message))
}

func (h *fakeHost) Tick() error {
	if h.ticks++; h.ticks == h.killAt {
		return errKilled
	}
	return nil
}

func byteStrings(words ...string) (list [][]byte) {
	for _, word := range words {
		list = append(list, []byte(word))
	}
	return list
}

// eval returns a script's reply in RESP2, or the text of its error.
func eval(t testing.TB, vm *VM, host Host, source string, args ...string) string {
	t.Helper()
	s, err := Compile([]byte(source))
	if err != nil {
		return err.Error()
	}
	const earlier = "+earlier\r\n"
	out := resp.Writer{Buf: []byte(earlier)}
	if err := vm.Run(s, nil, byteStrings(args...), host, &out); err != nil {
		require.Equal(t, earlier, string(out.Buf), "a failed run wrote something")
		return err.Error()
	}
	return strings.TrimPrefix(string(out.Buf), earlier)
}

func TestShebang(t *testing.T) {
	for source, want := range map[string][3]bool{
		"return 1":                                 {false, false, false},
		"#!lua\nreturn 1":                          {true, false, false},
		"#!lua flags=no-writes\r\nreturn 1":        {true, true, false},
		"#!lua flags=no-cluster,allow-oom\nreturn": {true, false, true},
	} {
		s, err := Compile([]byte(source))
		require.NoError(t, err)
		assert.Equal(t, want, [3]bool{s.Shebang, s.NoWrites, s.AllowOOM}, source)
	}
}

func TestHostIsAsked(t *testing.T) {
	var host fakeHost
	reply := eval(t, new(VM), &host, `
		redis.log(redis.LOG_WARNING, 'took', 1.5, 'ms')
		redis.call('pexpireat', 'k', 1700000000123, 2^53)
		return {redis.acl_check_cmd('get', 'k'), redis.acl_check_cmd('set', 'k', 1)}`)
	assert.Equal(t, "*2\r\n:1\r\n$-1\r\n", reply)
	assert.Equal(t, []string{"3 took 1.5 ms"}, host.logs)
	assert.Equal(t, []string{"[pexpireat k 1700000000123 9007199254740992]"}, host.calls)
}

func TestNothingOutsideIsInReach(t *testing.T) {
	var vm VM
	for name := range strings.FieldsSeq(`io debug package dofile loadfile require module print
		_printregs newproxy getfenv setfenv channel`) {
		assert.Contains(t, eval(t, &vm, &fakeHost{}, "return "+name), "nonexistent global variable '"+name+"'")
	}
	assert.Equal(t, "$5\r\nclock\r\n", eval(t, &vm, &fakeHost{}, `return next(os, 'clock') or next(os)`))
}

// The script tries every way to write to every table that it can reach.
func TestNothingSharedCanBeChanged(t *testing.T) {
	assert.Equal(t, ":13\r\n", eval(t, new(VM), &fakeHost{}, `
		local seen, count = {[KEYS] = true, [ARGV] = true}, 0
		local function visit(t)
			if type(t) ~= 'table' or seen[t] then return end
			seen[t], count = true, count + 1
			for i, write in ipairs{
				function() t.new = 1 end,
				function() t[next(t)] = nil end,
				function() rawset(t, 'new', 1) end,
				function() setmetatable(t, nil) end,
				function() table.insert(t, 1) end,
				function() table.remove(t) end,
				function() table.sort(t) end,
				function() setmetatable({}, {__newindex = t}).new = 1 end,
			} do
				local _, err = pcall(write)
				assert(tostring(err):find('readonly table'), i)
			end
			visit(getmetatable(t))
			visit((select(2, pairs(t))))
			visit((select(2, ipairs(t))))
			table.foreach(t, function(_, v) visit(v) visit(getmetatable(v)) end)
		end
		visit(_G)
		return count`))
}

func TestRunsAreIndependent(t *testing.T) {
	var vm VM
	const observe = `return {true, cjson.encode(1/3), #KEYS, #ARGV, coroutine.running() or 0}`
	const disturb = `redis.setresp(3) cjson.encode_number_precision(2) KEYS[1] = 1 ARGV[1] = 1 `
	fresh := eval(t, &vm, &fakeHost{}, observe)
	for _, ending := range []string{"", "error('x')", "coroutine.wrap(function() while true do end end)()"} {
		eval(t, &vm, &fakeHost{killAt: 2}, disturb+ending)
		assert.Equal(t, fresh, eval(t, &vm, &fakeHost{}, observe), ending)
	}
	seeded := eval(t, &vm, &fakeHost{}, `math.randomseed(1) math.random() return tostring(math.random())`)
	for range 3 { // chance could give one match in two billion, but not three
		eval(t, &vm, &fakeHost{}, `math.randomseed(1) math.random()`)
		if eval(t, &vm, &fakeHost{}, `return tostring(math.random())`) != seeded {
			return
		}
	}
	t.Error("a seed outlived its script")
}

func TestTickEndsAnything(t *testing.T) {
	const spin = `function() while true do end end`
	const wide = `local t = {} for i = 1, 15 do t = {t, t, t, t, t, t, t, t} end `
	var vm VM
	for _, source := range []string{
		`while true do end`,
		`local function f() return f() end f()`,
		`pcall(` + spin + `) redis.call('after')`,
		`xpcall(` + spin + `, function() redis.call('after') end)`,
		`xpcall(error, ` + spin + `) redis.call('after')`,
		`coroutine.resume(coroutine.create(` + spin + `)) redis.call('after')`,
		`pcall(coroutine.wrap(function() pcall(coroutine.wrap(` + spin + `)) end)) redis.call('after')`,
		`table.sort({1, 2}, ` + spin + `)`,
		`loadstring('while true do end')()`,
		`load(math.random)`,
		`string.find(('a'):rep(60), ('a*'):rep(30) .. 'b')`,
		`table.insert({}, -1e15, 1)`,
		`for _ in os.clock do end`,
		`repeat until false`,
		wide + `return t`,
		wide + `cjson.encode(t)`,
		wide + `cmsgpack.pack(t)`,
	} {
		host := fakeHost{killAt: 3}
		assert.Equal(t, errKilled.Error(), eval(t, &vm, &host, source), source)
		assert.Equal(t, 3, host.ticks, source)
		assert.Empty(t, host.calls, source)
		assert.Equal(t, ":1\r\n", eval(t, &vm, &host, `return 1`))
	}
}

func TestPanicEndsOnlyTheScript(t *testing.T) {
	var vm VM
	for _, source := range []string{`pcall(redis.call, 'panic')`, `pcall(coroutine.wrap(function() redis.call('panic') end))`} {
		assert.Contains(t, eval(t, &vm, &fakeHost{}, source), "internal error: the host broke")
		assert.Nil(t, vm.state)
		assert.Equal(t, ":1\r\n", eval(t, &vm, &fakeHost{}, `return 1`))
	}
}

func TestSmallScriptAllocatesLittle(t *testing.T) {
	s, err := Compile([]byte(`if KEYS[1] .. ':' .. ARGV[1] == 'k:v' then return 1 end`))
	require.NoError(t, err)
	var (
		vm   VM
		host fakeHost
		out  resp.Writer
	)
	keys, args := byteStrings("k"), byteStrings("v")
	allocations := testing.AllocsPerRun(20, func() {
		out.Buf = out.Buf[:0]
		err = vm.Run(s, keys, args, &host, &out)
	})
	require.NoError(t, err)
	assert.Equal(t, ":1\r\n", string(out.Buf))
	assert.LessOrEqual(t, allocations, 20.0)
}
