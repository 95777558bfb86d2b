package main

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
	for _, out := range []*screen{text, liveText, asJSON, liveJSON} {
		out.await(t, "last")
		assertInert(t, out.String())
	}
	for _, want := range []string{`"k\xfe"  = "v\xff"`, `h  field="f\xff"`, `h  (it was given a deadline in the past)  = {"g":"\x9b"}`} {
		assert.Contains(t, text.String(), want)
	}
	for _, out := range []*screen{asJSON, liveJSON} {
		var first struct{ Key string }
		require.NoError(t, json.NewDecoder(strings.NewReader(out.String())).Decode(&first))
		assert.Equal(t, hostile, first.Key)
	}
}

func TestWatchPutsAnotherPublishersJSONOnOneSafeLine(t *testing.T) {
	e := decodeEvent([]byte("{\"id\":\"x-1\",\r\n\t\"key\":\"\x9b\"}"), nil)
	assert.Equal(t, "{\"id\":\"x-1\",\"key\":\"\\ufffd\"}", e.jsonLine())
}

func TestWatchLines(t *testing.T) {
	const at = `"2026-01-05T10:00:00.000Z"`
	for members, want := range map[string]string{
		`"event":"del","key":"l","value":["a b","\u202e"]`:                                  `db0  del       l  = ["a b","\u202e"]`,
		`"event":"del","key":"l","value_base64":["/w==",""],"value_truncated":true`:         `db0  del       l  = ["\xff",""]  (value cut short)`,
		`"event":"del","key":"h","value":{"b":"1","a":"2"}`:                                 `db0  del       h  = {"b":"1","a":"2"}`,
		`"event":"del","key":"l","value":["` + strings.Repeat("x", 300) + `","y"]`:          `db0  del       l  = ["` + strings.Repeat("x", 200) + `"... (300 bytes),...]`,
		`"event":"set","key":"k","value_base64":"?"`:                                        `db0  set       k  = "\"?\""`,
		`"event":"hdel","key":"h","key_truncated":true,"fields":[],"fields_truncated":true`: `db0  hdel      h  (key cut short)  (fields cut short)`,
		`"event":"hexpired","key":"h","fields":["f"],"cause":"lazy","deadline":` + at:       `db0  hexpired  h  field=f  (lazy, 2ms after its deadline)`,
		`"event":"del","key":"k","deadline":` + at:                                          `db0  del       k`,
		`"event":"del","key":"k","cause":"deadline","deadline":` + at:                       `db0  del       k  (it was given a deadline in the past)`,
		`"event":"hdel","key":"h","fields":["f"],"cause":"deadline"`:                        `db0  hdel      h  field=f  (it was given a deadline in the past)`,
		`"event":"classes","classes":"g$x"`:                                                 `classes   from here on the feed takes the event classes g$x`,
		`"event":"classes","classes":""`:                                                    `classes   from here on the feed takes no events about keys`,
		`"event":"set","key":"k","value":[1]`:                                               `db0  set       k  = [1]`,
		`"event":"gap","from":3,"to":9`:                                                     `db0  gap       #3 to #9 were lost`,
	} {
		var e event
		require.NoError(t, json.Unmarshal([]byte(`{"time":"2026-01-05T10:00:00.002Z",`+members+"}"), &e.Message))
		_, got, _ := strings.Cut(e.String(), "  ")
		assert.Equal(t, want, got)
	}
}

func TestWatchEscapesAServersError(t *testing.T) {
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
