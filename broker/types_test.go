package broker_test

import (
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
)

// Package compat compares all that Redis 7.0 has. These are the rest.

func expectAll(c *testkit.Client, script string) {
	for line := range strings.Lines(strings.TrimSpace(script)) {
		command, reply, _ := strings.Cut(strings.TrimSpace(line), " => ")
		c.Expect(command, reply)
	}
}

func TestWhatRedis70Lacks(t *testing.T) {
	s, _ := start(t, nil)
	expectAll(s.Dial(), `
		HSET h a 1 b 2 c 3 => 3
		HEXPIRE missing 10 FIELDS 2 a b => [-2 -2]
		HPEXPIRE h 10001 FIELDS 2 a x => [1 -2]
		HEXPIRE h 20 NX FIELDS 2 a b => [0 1]
		HEXPIRE h 15 GT FIELDS 3 a b c => [1 0 0]
		HPEXPIRE h 10001 LT FIELDS 1 a => [1]
		HEXPIRE h 99 XX FIELDS 1 c => [0]
		HTTL h FIELDS 4 a b c x => [11 20 -1 -2]
		HINCRBY h a 1 => 2
		HSET h b 0 => 0
		COPY h copy => 1
		HPTTL copy FIELDS 2 a b => [10001 -1]
		HPERSIST h FIELDS 3 a b x => [1 -1 -2]
		HEXPIREAT h 1 FIELDS 2 a a => [2 -2]
		HSCAN h 0 NOVALUES => ["0" ["b" "c"]]
		HEXPIRE h -1 FIELDS 1 a => -ERR invalid expire time, must be >= 0
		HPEXPIREAT h 281474976710656 FIELDS 1 a => -ERR invalid expire time in 'hpexpireat' command
		HEXPIRE h 1 NX XX FIELDS 1 a => -ERR Mandatory argument FIELDS is missing or not at the right position
		HTTL h FIELDS 2 a => -ERR The `+"`numfields`"+` parameter must match the number of arguments
		ZADD z 0.1 a 1e-7 b 1e30 c 1234567.125 d => 4
		ZRANGE z 0 -1 WITHSCORES => ["b" "1e-7" "a" "0.1" "d" "1234567.125" "c" "1e+30"]
		ZREVRANK z a WITHSCORE => [2 "0.1"]
		XADD s 1 f v => "1-0"
		XADD s 2 f w => "2-0"
		XREAD STREAMS s + => [["s" [["2-0" ["f" "w"]]]]]
		SRANDMEMBER missing -99999999999 => []`)
}

func TestFieldsExpireOnTimeWhereverTheirKeyGoes(t *testing.T) {
	s, now := start(t, settings{"feed-events": "hg", "feed-values": "yes"})
	c := s.Dial()
	run(t, c, "HSET h a 1 b 2 c 3", "HPEXPIRE h 10 FIELDS 2 b a", "HPEXPIRE h 20 FIELDS 1 c", "RENAME h renamed", "MOVE renamed 1")
	_, _, before := s.Feed().Progress()
	now.Advance(10 * time.Millisecond)
	run(t, c, "SELECT 1")
	c.Expect("HLEN renamed", "3")

	now.Advance(time.Millisecond)
	entries, err := s.Feed().Read(t.Context(), before+1, 1)
	require.NoError(t, err)
	e := entries[0]
	assert.Equal(t, "1 hexpired renamed active [a b] [a 1 b 2] 10",
		fmt.Sprintf("%d %s %s %v %s %s %d", e.DB, e.Name, e.Key, e.Cause, e.Fields, e.Items, e.Deadline-epoch.UnixMilli()))

	now.Set(now.Now().Add(time.Second)) // a command finds the last field first
	c.Expect("EXISTS renamed", "0")
	assert.Equal(t, []string{"hexpired", "del"}, []string{readFeed(t, s, before+2, before+2)[0].Name, readFeed(t, s, before+3, before+3)[0].Name})
	assert.Equal(t, "3", c.Info("expired_subkeys"))
}

func TestAnOverdueHashIsExpiredWhateverItsFieldsDo(t *testing.T) {
	s, now := start(t, settings{"feed-events": "x"})
	c := s.Dial()
	for i := range 200 {
		run(t, c, fmt.Sprint("SET ", i, " v PX 1"))
	}
	run(t, c, "HSET h f v", "PEXPIRE h 2", "HPEXPIRE h 3 FIELDS 1 f")
	now.Advance(time.Second)
	assert.Len(t, readFeed(t, s, 1, 201), 201)
}

func TestAReadLeavesAMassOfFieldsToTheCycle(t *testing.T) {
	s, now := start(t, settings{"notify-keyspace-events": ""})
	c := s.Dial()
	for i := range 1000 {
		run(t, c, fmt.Sprint("HSET h ", i, " v"), fmt.Sprint("HPEXPIRE h 1 FIELDS 1 ", i))
	}
	run(t, c, "HSET h alive v")
	now.Set(now.Now().Add(2 * time.Millisecond))
	c.Queue("HGETALL", "h")
	c.Queue("HRANDFIELD", "h")
	c.Send("INFO", "stats")
	assert.Equal(t, `["alive" "v"] "alive"`, fmt.Sprint(c.Next(), c.Next()))
	assert.Contains(t, c.Next().Text, "expired_subkeys:256\r")
}

func TestAPauseHoldsExpiry(t *testing.T) {
	s, now := start(t, settings{"notify-keyspace-events": "Exh"})
	c := s.Dial()
	run(t, c, "SET k v PX 10", "HSET h a 1 b 2", "HPEXPIRE h 20 FIELDS 1 a", "CLIENT PAUSE 1000 WRITE")
	events := s.Subscribe("*")
	now.Advance(999 * time.Millisecond)
	c.Expect("GET k", "nil")
	c.Expect("HGETALL h", `["b" "2"]`)
	events.Expect("PING", `["pong" ""]`)

	now.Advance(2 * time.Millisecond)
	assert.Equal(t, "k h", events.Next().Items[3].Text+" "+events.Next().Items[3].Text)
}

func TestBlockingTimesOutByTheClock(t *testing.T) {
	s, now := start(t, nil)
	c, other := s.Dial(), s.Dial()
	c.Send("BLPOP", "q", "1.5")
	testkit.Eventually(t, "it is blocked", func() bool { return other.Info("blocked_clients") == "1" })
	now.Advance(1499 * time.Millisecond)
	assert.Equal(t, "1", other.Info("blocked_clients"))
	now.Advance(time.Millisecond)
	assert.True(t, c.Next().Nil)
}

// The push may reach the server before it has read of the hang-up.
func TestAClientThatHasJustHungUpTakesNothing(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("there it is only the read that tells")
	}
	s, _ := start(t, nil)
	c := s.Dial()
	for i := range 50 {
		waiter := s.Dial()
		waiter.Send("BLPOP", fmt.Sprint(i), "0")
		testkit.Eventually(t, "it is blocked", func() bool { return c.Info("blocked_clients") == "1" })
		require.NoError(t, waiter.Close())
		c.Expect(fmt.Sprint("RPUSH ", i, " x"), "1")
		c.Expect(fmt.Sprint("LLEN ", i), "1")
	}
}

func TestNoPushLandsInsideEXEC(t *testing.T) {
	s, _ := start(t, nil)
	c := s.Dial()
	run(t, c, "HELLO 3", "SUBSCRIBE __keyevent@0__:set", "MULTI", "SET a 1", "PUBLISH __keyevent@0__:set b")
	c.Expect("EXEC", "[+OK 1]")
	assert.Equal(t, "a b", c.Next().Items[2].Text+" "+c.Next().Items[2].Text)
}

func TestTimeStandsStillInAScript(t *testing.T) {
	s, now := start(t, settings{"busy-reply-threshold": "1"})
	c, other := s.Dial(), s.Dial()
	run(t, c, "SET k v PX 5")
	c.Send("EVAL", "while redis.call('exists', 'k') == 1 do end", "0")
	testkit.Eventually(t, "others get BUSY", func() bool { return strings.HasPrefix(other.Call("PING").Text, "BUSY") })
	now.Advance(time.Hour)
	other.Expect("WATCH k", "+OK")
	other.Expect("SCRIPT KILL", "+OK")
	assert.Contains(t, c.Next().Text, "killed")
}

func TestHalfAScriptIsNeverStoredOrAnnounced(t *testing.T) {
	site := newSite(t)
	s, c := site.start(settings{"busy-reply-threshold": "1", "save": "1000 1"})
	run(t, c, "SET before v")
	other, events := s.Dial(), s.Subscribe("*")
	run(t, other, "HELLO 3", "CLIENT TRACKING ON", "GET half") // so the script has output for it
	c.Send("EVAL", "redis.call('set', 'half', 'v') while true do end", "0")
	testkit.Eventually(t, "others get BUSY", func() bool { return strings.HasPrefix(other.Call("PING").Text, "BUSY") })
	assert.Contains(t, other.Call("SCRIPT", "KILL").Text, "UNKILLABLE")
	require.NoError(t, s.Close())
	_, err := events.Receive()
	assert.Error(t, err)

	s, c = site.start(nil)
	c.Expect("KEYS *", `["before"]`)
	assert.Len(t, wholeFeed(t, s), 1)
}

func TestEachEvictionPolicy(t *testing.T) {
	const keys = 1000
	for _, policy := range strings.Fields("allkeys-lru allkeys-lfu allkeys-random volatile-lru volatile-lfu volatile-random volatile-ttl") {
		t.Run(policy, func(t *testing.T) {
			s, now := start(t, settings{"maxmemory-policy": policy, "feed-events": "e", "feed-stream-maxlen": "9999"})
			c := s.Dial()
			group := func(prefix string) (names []string) {
				for i := range keys {
					names = append(names, fmt.Sprintf("%s%04d", prefix, i))
				}
				return names
			}
			for prefix, options := range map[string][]string{"keep": nil, "warm": {"EX", "9000"}, "cold": {"EX", "1000"}} {
				for _, name := range group(prefix) {
					c.Call(append([]string{"SET", name, "v"}, options...)...)
				}
			}
			now.Advance(time.Second)
			c.Call(append([]string{"TOUCH"}, group("warm")...)...)
			used, err := strconv.Atoi(c.Info("used_memory"))
			require.NoError(t, err)
			c.Expect(fmt.Sprint("CONFIG SET maxmemory ", used*5/6), "+OK")
			assert.Equal(t, "evicted", readFeed(t, s, keys/2, keys/2)[0].Name)

			left := func(prefix string) (n int) {
				n, _ = strconv.Atoi(c.Call(append([]string{"EXISTS"}, group(prefix)...)...).Text)
				return n
			}
			assert.Equal(t, keys*5/2, left("keep")+left("warm")+left("cold"))
			assert.Equal(t, strings.HasPrefix(policy, "volatile"), left("keep") == keys)
			assert.Equal(t, !strings.HasSuffix(policy, "random"), left("warm") > keys*95/100)
		})
	}
}

// docs/reference/performance.md quotes what this logs.
func TestAccountingFollowsTheHeap(t *testing.T) {
	testkit.Slow(t)
	heap := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.GC() // pools take two
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc)
	}
	for _, shape := range []string{
		"SET key:N V", "SET key:N/4 " + strings.Repeat("v", 3000), "HSET key:N/5 field:N V", "HSET key field:N V", "RPUSH key:N/5 V", "RPUSH key V",
		"SADD key:N/5 member:N", "SADD key member:N", "ZADD key:N/5 N member:N", "ZADD key N member:N", "XADD key * field V",
		"HSET key:N/2 field:N VVV",
	} {
		s, _ := start(t, settings{"notify-keyspace-events": ""})
		c := s.Dial()
		before := heap()
		for i := range 40_000 {
			c.Queue(strings.Fields(strings.NewReplacer("N/4", fmt.Sprint(i/4), "N/2", fmt.Sprint(i/2), "N/5", fmt.Sprint(i/5), "N", fmt.Sprint(i), "V", strings.Repeat("v", 32)).Replace(shape))...)
			if i%100 == 99 {
				require.NoError(t, c.Flush())
				for range 100 {
					c.Next()
				}
			}
		}
		used, err := strconv.ParseFloat(c.Info("used_memory"), 64)
		require.NoError(t, err)
		ratio := used / (heap() - before)
		t.Logf("%.2f %.30s", ratio, shape)
		assert.InDelta(t, 1, ratio, 0.3, "%.30s", shape)
	}
}
