package script

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/redis/client"
	"github.com/knell-broker/knell/internal/redis/resp"
	"github.com/knell-broker/knell/internal/test/testkit"
)

// redisHost sends a script's commands to a real server.
type redisHost struct {
	fakeHost
	conns map[bool]*testkit.Client // by RESP3
}

func (h *redisHost) Call(args [][]byte, resp3 bool) []byte {
	words := make([]string, len(args))
	for i, arg := range args {
		words[i] = string(arg)
	}
	return appendWire(nil, h.conns[resp3].Call(words...))
}

func (h *redisHost) Permits(args [][]byte) (bool, error) {
	if h.conns[false].Call("COMMAND", "INFO", string(args[0])).Items[0].Nil {
		return false, errors.New("unknown command")
	}
	return true, nil
}

// appendWire turns a reply back into the bytes it came from.
func appendWire(buf []byte, r client.Reply) []byte {
	line := func(text string) { buf = append(append(buf, text...), "\r\n"...) }
	switch buf = append(buf, r.Kind); {
	case r.Nil && r.Kind != '_':
		line("-1")
	case r.Kind == '%':
		line(strconv.Itoa(len(r.Items) / 2))
	case r.Items != nil:
		line(strconv.Itoa(len(r.Items)))
	case r.Kind == '$' || r.Kind == '=':
		line(strconv.Itoa(len(r.Text)))
		fallthrough
	default:
		line(r.Text)
	}
	for _, item := range r.Items {
		buf = appendWire(buf, item)
	}
	return buf
}

// cases reads a file of scripts. A line is a script, and an indented line goes on
// with it. A line that starts with -- is a comment.
func cases(t testing.TB, path string) (scripts []string) {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	for line := range strings.Lines(string(text)) {
		switch line = strings.TrimSuffix(line, "\n"); {
		case line == "" || strings.HasPrefix(line, "--"):
		case line[0] == '\t':
			scripts[len(scripts)-1] += "\n" + line
		default:
			scripts = append(scripts, line)
		}
	}
	require.NotEmpty(t, scripts)
	return scripts
}

// rivals runs scripts here and in Redis, each time on an empty database.
type rivals struct {
	vm   VM
	host redisHost
}

func newRivals(t *testing.T) *rivals {
	addr := testkit.Redis(t).Addr
	conns := map[bool]*testkit.Client{false: testkit.Dial(t, addr), true: testkit.Dial(t, addr)}
	conns[true].Call("HELLO", "3")
	return &rivals{host: redisHost{conns: conns}}
}

func (r *rivals) run(source string, resp3 bool) (ours, theirs string) {
	conn := r.host.conns[resp3]
	conn.Expect("FLUSHALL", "+OK")
	r.host.fakeHost = fakeHost{killAt: 2000} // a miscompiled loop must fail, not hang
	out := resp.Writer{RESP3: resp3}
	s, err := Compile([]byte(source))
	if err == nil {
		err = r.vm.Run(s, byteStrings("k1", "k2"), byteStrings("3", "two", ""), &r.host, &out)
	}
	if err != nil {
		out.Error(err.Error())
	}
	conn.Expect("FLUSHALL", "+OK")
	return string(out.Buf), string(appendWire(nil, conn.Call("EVAL", source, "2", "k1", "k2", "3", "two", "")))
}

func TestSameAsRedis(t *testing.T) {
	r := newRivals(t)
	paths, err := filepath.Glob("testdata/same/*.txt")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		for _, source := range cases(t, path) {
			for _, resp3 := range []bool{false, true} {
				if ours, theirs := r.run(source, resp3); ours != theirs {
					t.Errorf("%s, RESP3 %t: %s\n here: %.400q\nRedis: %.400q", path, resp3, source, ours, theirs)
					break
				}
			}
		}
	}
}

func TestKnownDifferences(t *testing.T) {
	r := newRivals(t)
	for name, c := range map[string]struct{ source, want string }{
		"7.4: version":              {`return {redis.REDIS_VERSION, redis.REDIS_VERSION_NUM}`, "$5\r\n7.4.0\r\n:459776\r\n"},
		"7.4: os.clock":             {`return type(os.clock())`, "number"},
		"7.4: shortest arguments":   {`return redis.call('echo', 0.1)`, "$3\r\n0.1\r\n"},
		"7.4: integer arguments":    {`return redis.call('echo', 1e18)`, "1000000000000000000"},
		"7.4: shortest doubles":     {`return {double = 0.1}`, "$3\r\n0.1\r\n"},
		"set_repl":                  {`redis.set_repl(redis.REPL_NONE)`, "always journaled"},
		"order of pairs":            {`return cjson.encode{z = 1, a = 2, m = 3, b = 4}`, `{"z":1,"a":2,"m":3,"b":4}`},
		"source of a loaded chunk":  {`loadstring('error()')()`, `on @[string "error()"]:1.`},
		"pcall of nothing":          {`return pcall()`, "value expected"},
		"no string.dump":            {`return type(string.dump)`, "nil"},
		"# flag of floats":          {`return string.format('%#.0f', 1)`, "$1\r\n1\r\n"},
		"a reply that holds itself": {`local t = {} t[1] = t return t`, "-ERR reached lua stack limit"},
	} {
		ours, theirs := r.run(c.source, false)
		assert.Contains(t, ours, c.want, name)
		if !strings.HasPrefix(name, "7.4: ") { // those differ only from an older reference
			assert.NotEqual(t, theirs, ours, "%s is no longer a difference", name)
		}
	}
}
