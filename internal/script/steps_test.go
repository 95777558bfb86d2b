package script

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// Each script prepares something large, and then works on it once or twice. That
// work must be counted, or a loop of it would keep a kill waiting.
func TestLongOperationsAreCounted(t *testing.T) {
	const (
		texts = `local a, b = ('x'):rep(2^20), ('x'):rep(2^20) local t = {[a] = 1} `
		list  = `local t = {} for i = 1, 2^15 do t[i] = i end `
		empty = list + `for i = 1, 2^15 do t[i] = nil end `
	)
	var vm VM
	ticks := func(prepare, work string) int {
		host := markHost{}
		assert.NotContains(t, eval(t, &vm, &host, prepare+` redis.call('mark') `+work), "ERR", work)
		return host.ticks
	}
	for _, c := range []struct{ prepare, work string }{
		{texts, `return a == b`},
		{texts, `return a < b`},
		{texts, `return rawequal(a, b)`},
		{texts, `return t[b]`},
		{texts, `return rawget(t, b)`},
		{texts, `t[b] = 2`},
		{texts, `next(t, b)`},
		{texts, `local c = a .. b`},
		{texts, `pcall(assert, false, a)`},
		{texts, `return {ok = a}`},
		{`local a, b = ('x'):rep(2^12), ('x'):rep(2^11) .. 'y'`, `a:find(b, 1, true)`},
		{list, `t[#t + 1] = 1`},
		{list, `table.remove(t, 1)`},
		{list + `table.remove(t)`, `table.insert(t, 1, 1)`},
		{list + `for i = 1, 33 do t[-i] = 1 end for i = 0, 16 do t[(2^15 + 1) * 2^i] = 1 end`, `return #t`},
		{empty, `next(t)`},
		{empty, `for _ in pairs(t) do end`},
		{empty, `cjson.encode(t)`},
		{`local n = 0`, `for i = 1, 10 do ` + strings.Repeat("n = n + 1 ", 10_000) + `end`},
	} {
		assert.Positive(t, ticks(c.prepare, c.work), "%.80s", c.work)
	}
}

// markHost counts the ticks since the last command.
type markHost struct{ fakeHost }

func (h *markHost) Call([][]byte, bool) []byte {
	h.ticks = 0
	return []byte("+OK\r\n")
}
