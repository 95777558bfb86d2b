package broker_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

func TestTheStreamOfEvents(t *testing.T) {
	s, now := start(t, settings{"feed-stream-maxlen": "3", "feed-events": "xht", "feed-values": "yes"})
	c, reader, live := s.Dial(), s.Dial(), s.Subscribe("*__events__*")
	run(t, reader, "SELECT 7")
	reader.Send("XREAD", "BLOCK", "0", "STREAMS", "__events__", "$")
	testkit.Eventually(t, "it is blocked", func() bool { return c.Info("blocked_clients") == "1" })
	c.Call("SET", "token:\xff", "alice", "PX", "10")
	now.Advance(11 * time.Millisecond)
	assert.Equal(t, fmt.Sprintf(`[["__events__" [["%d-0" ["id" "%s-1" "source" "main" "seq" "1" "time" "2026-01-05T10:00:00.011Z" "db" "0" `+
		`"event" "expired" "key" "token:\xff" "type" "string" "deadline" "2026-01-05T10:00:00.010Z" "cause" "active" "value" "alice"]]]]]`,
		now.Now().UnixMilli(), s.Feed().History()), reader.Next().String())

	run(t, c, "HSET h a 1", "HEXPIRE h 5 FIELDS 1 a", "FLUSHALL", "CONFIG SET maxmemory 1 maxmemory-policy allkeys-lru", "CONFIG SET maxmemory 0")
	assert.Contains(t, c.Call("XRANGE", "__events__", "-", "+").String(), `"fields" "[\"a\"]"`)
	const refused = "-ERR __events__ is written by the server alone; clients can read it and use consumer groups on it"
	expectAll(c, `
		XLEN __events__ => 3
		KEYS * => []
		XGROUP CREATE __events__ g 0 => +OK
		COPY __events__ mine => 1
		XADD __events__ * f v => `+refused+`
		XTRIM __events__ MAXLEN 0 => `+refused+`
		DEL other __events__ => `+refused+`
		RENAME mine __events__ => `+refused+`
		SET __events__ v => `+refused+`
		EXPIRE __events__ 1 => `+refused+`
		EVAL return(redis.pcall('del','__events__')) 0 => `+refused)
	assert.Equal(t, "4", c.Info("feed_last_seq"))
	live.Expect("PING", `["pong" ""]`)
}

func TestTheStreamNeedsNoBridge(t *testing.T) {
	site := newSite(t)
	site.session(nil, "SET __events__ mine")
	on := settings{"feed-stream-maxlen": "100", "feed-max-backlog": "1kb"}
	site.refuses(on, "database 0 has a key named __events__")
	site.session(nil, "DEL __events__")

	opts := site.options(on)
	opts.Feed = false
	s := testserver.Start(t, opts)
	for c, i := s.Dial(), 0; i < 200; i++ {
		c.Expect("SET k v", "+OK") // there is no backlog to fill
	}
	require.NoError(t, s.Close())

	s, c := site.start(on) // a bridge that comes later learns what it has missed
	run(t, c, "SET k v")
	var got []string
	for _, e := range readFeed(t, s, 1, 203) {
		got = append(got, fmt.Sprint(e.Seq, " ", e.Name))
	}
	assert.Equal(t, []string{"1 set", "2 del", "202 gap", "203 set"}, got)
}

func TestEntriesThatLeaveBeforeAGroupHasThemAreCounted(t *testing.T) {
	r := newRestartable(t)
	c := r.restart(settings{"feed-stream-maxlen": "2"})
	run(t, c, "MSET a 1 b 1 c 1", "XGROUP CREATE __events__ slow 0")
	assert.Equal(t, "0", c.Info("feed_stream_lost_entries"), "no group wanted a")
	read := c.Call("XREADGROUP", "GROUP", "slow", "me", "STREAMS", "__events__", ">")
	run(t, c, "XACK __events__ slow "+read.Items[0].Items[1].Items[0].Items[0].Text, "MSET d 1 e 1 f 1")
	assert.Equal(t, "2", c.Info("feed_stream_lost_entries"), "c was pending, and d unread")
	testkit.Eventually(t, "the log names the group", func() bool {
		r.now.Advance(time.Second)
		return r.log.Count("group=slow") > 0
	})
}
