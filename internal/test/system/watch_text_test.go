package system

import (
	"encoding/json"
	"io"
	"net"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
)

// hostile has DEL, C1 controls, bidirectional controls, a line separator and an invisible tag.
const hostile = "é\x1b\x7f\u0085\u009b2J\u061c\u200f\u202e\u2066\u2028\U000e0041\\"

func assertInert(t *testing.T, output string) {
	t.Helper()
	assert.True(t, utf8.ValidString(output), "%q", output)
	assert.False(t, strings.ContainsFunc(output, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }), "%q", output)
}

func TestWatchShowsAnyBytesAndCommandsNoTerminal(t *testing.T) {
	t.Parallel()
	p := startKnell(t, "--nats", "embedded", "--feed-values", "yes")
	c, url := dialBridged(t, p), natsURL(t, p)
	text, _ := startWatch(t, "--nats", url)
	liveText, _ := startWatch(t, "--port", portOf(p))
	asJSON, _ := startWatch(t, "--nats", url, "--json")
	liveJSON, _ := startWatch(t, "--port", portOf(p), "--json")
	c.Call("SET", hostile, hostile)
	c.Call("SET", "k\xfe", "v\xff")
	c.Call("HSET", "h", "f\xff", "1", "g", "\x9b")
	c.Call("HDEL", "h", "f\xff")
	c.Call("PEXPIREAT", "h", "1")
	c.Call("SET", "last", "v")
	for _, out := range []*testkit.Log{text, liveText, asJSON, liveJSON} {
		out.Await(t, "last")
		assertInert(t, out.String())
	}
	for _, want := range []string{`"k\xfe"  = "v\xff"`, `h  field="f\xff"`, `h  (it was given a deadline in the past)  = {"g":"\x9b"}`} {
		assert.Contains(t, text.String(), want)
	}
	for _, out := range []*testkit.Log{asJSON, liveJSON} {
		var first struct{ Key string }
		require.NoError(t, json.NewDecoder(strings.NewReader(out.String())).Decode(&first))
		assert.Equal(t, hostile, first.Key)
	}
}

func TestWatchEscapesAServersError(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			defer conn.Close()
			_, _ = io.WriteString(conn, "-ERR no "+hostile+"\r\n")
			_, _ = io.Copy(io.Discard, conn)
		}
	}()
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	exitCode, output := knell(t, "watch", "--port", port, "--pass", "p")
	assert.Equal(t, 1, exitCode)
	assert.Contains(t, output, `ERR no é\u001b`)
	assertInert(t, output)
}
