package broker_test

import (
	"fmt"
	"io"
	"net"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/test/testkit"
)

// exchange sends bytes, closes its half, and returns all that comes back.
func exchange(t *testing.T, addr, request string) string {
	c := testkit.Dial(t, addr)
	require.NoError(t, c.SetDeadline(time.Now().Add(testkit.Patience)))
	_, err := io.WriteString(c, request)
	require.NoError(t, err)
	_ = c.Conn.Conn.(*net.TCPConn).CloseWrite() // the server may have closed first
	reply, _ := io.ReadAll(c)                   // which may end in a reset
	return string(reply)
}

var rawRequests = map[string]string{
	"PING\r\n\r\nECHO \"a\\x41\"\t\n":          "+PONG\r\n$2\r\naA\r\n",
	"*0\r\n*-1\r\nPING\r\n":                    "+PONG\r\n",
	"QUIT\r\nPING\r\n":                         "+OK\r\n",
	"*1\r\n$536870912\r\nab":                   "",
	"PING\r\n*1\r\n$-2\r\nab\r\nPING\r\n":      "+PONG\r\n-ERR Protocol error: invalid bulk length\r\n",
	"*1\r\n$536870913\r\n":                     "-ERR Protocol error: invalid bulk length\r\n",
	"*99999999999\r\n":                         "-ERR Protocol error: invalid multibulk length\r\n",
	"*1\r\n:1\r\n":                             "-ERR Protocol error: expected '$', got ':'\r\n",
	"ECHO \"a\r\n":                             "-ERR Protocol error: unbalanced quotes in request\r\n",
	strings.Repeat("a", 65537):                 "-ERR Protocol error: too big inline request\r\n",
	"$3 \"a\\r\\nb\"\r\n":                      "-ERR unknown command '$3', with args beginning with: 'a  b' \r\n",
	"SUBSCRIBE a\r\nGET k\r\nRESET\r\nGET k\n": "*3\r\n$9\r\nsubscribe\r\n$1\r\na\r\n:1\r\n-ERR Can't execute 'get': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context\r\n+RESET\r\n$-1\r\n",
}

func TestRawRequests(t *testing.T) {
	s, _ := start(t, nil)
	bystander := s.Dial()
	for request, want := range rawRequests {
		assert.Equal(t, want, exchange(t, s.Addr().String(), request), "%.40q", request)
	}
	bystander.Expect("PING", "+PONG")
}

func TestRedisAgreesOnRawRequests(t *testing.T) {
	redis := testkit.Redis(t)
	for request, want := range rawRequests {
		assert.Equal(t, want, exchange(t, redis.Addr, request), "%.40q", request)
	}
}

func TestHTTPIsDropped(t *testing.T) {
	s, _ := start(t, nil)
	for _, method := range []string{"POST", "PUT"} {
		exchange(t, s.Addr().String(), method+" / HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\nSET k v\r\n")
	}
	s.Dial().Expect("EXISTS k", "0")
}

func TestOneCommandCannotOutgrowTheOutputLimit(t *testing.T) {
	s, _ := start(t, settings{"client-output-buffer-limit": "normal 1mb 0 0 pubsub 1mb 0 0"})
	c, greedy, listener, big := s.Dial(), s.Dial(), s.Dial(), strings.Repeat("x", 500_000)
	c.Call("SET", "b", big)
	for i := range 1000 {
		listener.Call("PSUBSCRIBE", fmt.Sprintf("[n%d]ews", i))
	}

	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	c.Call("PUBLISH", "news", big)
	greedy.Send(append([]string{"MGET"}, slices.Repeat([]string{"b"}, 1000)...)...)
	for _, gone := range []*testkit.Client{greedy, listener} {
		_, err := gone.Receive()
		assert.Error(t, err)
	}
	runtime.ReadMemStats(&after)
	assert.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(50<<20))
}

func TestAPipelineMayBeSentWholeBeforeAnyReading(t *testing.T) {
	const n = 3000
	s, _ := start(t, nil)
	c, padding := s.Dial(), strings.Repeat("x", 8000)
	for i := range n {
		c.Queue("ECHO", fmt.Sprint(i, padding))
	}
	c.Send("QUIT")
	for i := range n {
		require.Equal(t, fmt.Sprint(i, padding), c.Next().Text)
	}
}

// Past these sizes a pipeline's keys and members are prefetched, by guesswork.
func TestPrefetchTakesAnyPipeline(t *testing.T) {
	s, _ := start(t, settings{"notify-keyspace-events": ""})
	c := s.Dial()
	c.Call("EVAL", "for i = 1, 2e4 do redis.call('set', i, i) redis.call('zadd', 'z', i, i) end", "0")
	for pipeline, want := range map[string]string{
		"ZADD z NX 1 new|PING|ZADD z 1|ZSCORE z 7": `1 +PONG -ERR wrong number of arguments for 'zadd' command "7"`,
		"GETRANGE 5 0 0|GETRANGE 5 1 1":            `"5" ""`, "PING|GET 9|GET missing": `+PONG "9" nil`, "HGET no a|HGET no b": "nil nil",
	} {
		var got []string
		for command := range strings.SplitSeq(pipeline, "|") {
			c.Queue(strings.Fields(command)...)
		}
		require.NoError(t, c.Flush())
		for range strings.SplitSeq(pipeline, "|") {
			got = append(got, c.Next().String())
		}
		assert.Equal(t, want, strings.Join(got, " "))
	}
}

func TestAPushFollowsTheReplyThatCausedIt(t *testing.T) {
	s, _ := start(t, settings{"notify-keyspace-events": "Em"})
	c := s.Dial()
	run(t, c, "HELLO 3", "SUBSCRIBE __keyevent@0__:keymiss")
	c.Expect("MGET a b", "[nil nil]")
	assert.Equal(t, `>["message" "__keyevent@0__:keymiss" "a"]`, c.Next().String())
	assert.Equal(t, `>["message" "__keyevent@0__:keymiss" "b"]`, c.Next().String())
}

func TestASubscriberThatNeverReadsHarmsNoOne(t *testing.T) {
	s, _ := start(t, settings{"client-output-buffer-limit": "pubsub 1mb 0 0"})
	stuck, healthy, publisher := s.Subscribe("news"), s.Subscribe("news"), s.Dial()
	message := strings.Repeat("x", 100_000)
	for i := 0; publisher.Call("PUBLISH", "news", message).Text == "2"; i++ {
		require.Equal(t, message, healthy.Next().Items[3].Text)
		require.Less(t, i, 10_000)
	}
	assert.Equal(t, message, healthy.Next().Items[3].Text)
	assert.Equal(t, "1", publisher.Info("client_output_buffer_limit_disconnections"))
	_, _ = io.Copy(io.Discard, stuck) // ends only because the server hung up
}

func TestTheSoftLimitTakesItsTime(t *testing.T) {
	s, now := start(t, settings{"client-output-buffer-limit": "pubsub 0 1mb 60"})
	s.Subscribe("news")
	publisher := s.Dial()
	for range 40 {
		require.Equal(t, "1", publisher.Call("PUBLISH", "news", strings.Repeat("x", 1<<20)).Text)
	}
	now.Advance(60 * time.Second)
	publisher.Expect("PUBLISH news x", "1")
	publisher.Expect("PUBSUB NUMPAT", "1")
	now.Advance(time.Second)
	testkit.Eventually(t, "it is disconnected", func() bool { return publisher.Call("PUBSUB", "NUMPAT").Text == "0" })
}

func TestClientCommands(t *testing.T) {
	s, now := start(t, nil)
	c, victim := s.Dial(), s.Subscribe("*")
	run(t, c, "CLIENT SETNAME me", "CLIENT SETINFO lib-name go-redis", "CLIENT SETINFO LIB-VER 9", "SELECT 2")
	c.Expect("CLIENT SETINFO colour red", "-ERR Unrecognized option 'colour'")
	now.Advance(5 * time.Second)
	assert.Regexp(t, fmt.Sprintf(`^id=1 addr=%s laddr=%s name=me age=5 idle=0 flags=N db=2 sub=0 psub=0 ssub=0 .*`+
		`cmd=client\|info user=default redir=-1 resp=2 lib-name=go-redis lib-ver=9\n$`, c.LocalAddr(), s.Addr()),
		c.Call("CLIENT", "INFO").Text)
	assert.Regexp(t, `^id=2 .* idle=5 flags=P .* psub=1 .*\n$`, c.Call("CLIENT", "LIST", "TYPE", "pubsub").Text)

	c.Expect("CLIENT KILL MAXAGE 6", "0")
	c.Expect("CLIENT KILL MAXAGE 5", "1")
	c.Expect("CLIENT LIST ID 2", `""`)
	c.Expect("CLIENT KILL ID 1 SKIPME no", "1")
	for _, gone := range []*testkit.Client{c, victim} {
		_, err := gone.Receive()
		assert.ErrorIs(t, err, io.EOF)
	}
}

func TestScanSurvivesResizing(t *testing.T) {
	s, _ := start(t, nil)
	c := s.Dial()
	change := func(command string, from, to int, value ...string) {
		args := []string{command}
		for i := from; i < to; i++ {
			args = append(append(args, fmt.Sprint("k", i)), value...)
		}
		c.Call(args...)
	}
	change("MSET", 0, 500, "v")
	seen := map[string]int{}
	for cursor, round := "0", 0; cursor != "0" || round == 0; round++ {
		page := c.Call("SCAN", cursor, "COUNT", "50").Items
		for _, name := range page[1].Items {
			seen[name.Text]++
		}
		if cursor = page[0].Text; round%2 == 0 {
			change("MSET", 500, 5000, "v")
		} else {
			change("DEL", 500, 5000)
		}
	}
	for i := range 500 {
		require.Equal(t, 1, seen[fmt.Sprint("k", i)])
	}
}

func TestOpenNamesWhatIsWrong(t *testing.T) {
	s, _ := start(t, nil)
	_, port, err := net.SplitHostPort(s.Addr().String())
	require.NoError(t, err)
	_, err = broker.Open(broker.Options{Settings: settings{"port": port, "appendonly": "no"}})
	assert.ErrorIs(t, err, syscall.EADDRINUSE)

	for name, want := range map[string]string{
		"prot":      `there is no setting named "prot"`,
		"databases": `databases cannot be "embedded": argument couldn't be parsed into an integer`,
		"nats":      "set Options.Feed",
	} {
		_, err := broker.Open(broker.Options{Settings: settings{name: "embedded"}})
		assert.ErrorContains(t, err, want)
	}
}
