package script

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/redis/resp"
)

const rateLimiter = `
	local limit = cjson.decode(ARGV[1])
	local now = tonumber(ARGV[2])
	local state = redis.call('HMGET', KEYS[1], 'tokens', 'at')
	local tokens, at = tonumber(state[1]) or limit.burst, tonumber(state[2]) or now
	tokens = math.min(limit.burst, tokens + math.max(0, now - at) * limit.rate / 1000)
	local allowed = 0
	if tokens >= limit.cost then
		tokens, allowed = tokens - limit.cost, 1
	end
	redis.call('HSET', KEYS[1], 'tokens', tokens, 'at', now)
	redis.call('PEXPIRE', KEYS[1], math.ceil(limit.burst / limit.rate * 1000))
	return {allowed, math.floor(tokens)}`

// cannedHost answers at no cost, so that a benchmark measures the script alone.
type cannedHost struct {
	fakeHost
	fields, one []byte
}

func newCannedHost() *cannedHost {
	return &cannedHost{fields: []byte("*2\r\n$4\r\n41.5\r\n$13\r\n1700000000000\r\n"), one: []byte(":1\r\n")}
}

func (h *cannedHost) Call(args [][]byte, _ bool) []byte {
	if string(args[0]) == "HMGET" {
		return h.fields
	}
	return h.one
}

func TestRateLimiterAllocatesLittle(t *testing.T) {
	s, err := Compile([]byte(rateLimiter))
	require.NoError(t, err)
	var vm VM
	var out resp.Writer
	host := newCannedHost()
	keys, args := byteStrings("limit"), byteStrings(`{"rate":10,"burst":100,"cost":1}`, "1700000000250")
	allocations := testing.AllocsPerRun(20, func() {
		out.Buf = out.Buf[:0]
		err = vm.Run(s, keys, args, host, &out)
	})
	require.NoError(t, err)
	require.LessOrEqual(t, allocations, 16.0)
}

func BenchmarkRun(b *testing.B) {
	for _, c := range []struct{ name, source, want string }{
		{"rate limiter", rateLimiter, "*2\r\n:1\r\n:43\r\n"},
		{"empty", `return 1`, ":1\r\n"},
		{"sparse table", `local t = {} t[4000000] = 1 return t[4000000]`, ":1\r\n"},
		{"plain loop", `local n = 0 for i = 1, 10000 do n = n + i % 7 * 2 end return n`, ":59996\r\n"},
		{"calls", `local function fib(n) if n < 2 then return n end return fib(n - 1) + fib(n - 2) end return fib(18)`, ":2584\r\n"},
		{"tables", `local list, set, n = {}, {}, 0
			for i = 1, 1000 do list[#list + 1] = 'id:' .. i end
			for i, id in ipairs(list) do set[id] = i end
			for _, i in pairs(set) do n = n + i end
			return n`, ":500500\r\n"},
	} {
		b.Run(c.name, func(b *testing.B) {
			s, err := Compile([]byte(c.source))
			require.NoError(b, err)
			var vm VM
			var out resp.Writer
			host := newCannedHost()
			keys, args := byteStrings("limit:user:12345"), byteStrings(`{"rate":10,"burst":100,"cost":1}`, "1700000000250")
			b.ReportAllocs()
			for b.Loop() {
				out.Buf = out.Buf[:0]
				err = vm.Run(s, keys, args, host, &out)
			}
			require.NoError(b, err)
			require.Equal(b, c.want, string(out.Buf))
		})
	}
}

func BenchmarkCompile(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		_, err := Compile([]byte(rateLimiter))
		require.NoError(b, err)
	}
}
