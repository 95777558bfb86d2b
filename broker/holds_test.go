package broker_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/redis/client"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

// meteredClock moves a millisecond each time that it is read, and rings no
// alarm. The server reads its clock after each command and each time that it
// takes the engine lock, so the time that has passed counts those.
type meteredClock struct{ ms atomic.Int64 }

func (c *meteredClock) Now() time.Time {
	return epoch.Add(time.Duration(c.ms.Add(1)) * time.Millisecond)
}

func (*meteredClock) At(time.Time, func()) (cancel func()) { return func() {} }

func startMetered(t *testing.T, s settings) (*testserver.Server, *meteredClock) {
	now := new(meteredClock)
	return testserver.Start(t, broker.Options{Settings: s, Clock: now, Feed: true}), now
}

// withNumbers returns a command's words, followed by the numbers below n.
func withNumbers(command string, n int) []string {
	words := strings.Fields(command)
	for i := range n {
		words = append(words, strconv.Itoa(i))
	}
	return words
}

func TestALongListOfSubscriptionsTakesManyHolds(t *testing.T) {
	const names = 4000
	s, now := startMetered(t, nil)
	for _, prefix := range []string{"", "p", "s"} {
		c := s.Dial()
		change := func(words []string, count func(i int) int) {
			before := now.ms.Load()
			c.Queue(words...)
			c.Send("PING")
			confirmed := map[string]bool{}
			for i := range names {
				reply := c.Next()
				confirmed[reply.Items[1].Text] = true
				require.Equal(t, fmt.Sprintf(`[%q %q %d]`, words[0], reply.Items[1].Text, count(i)), reply.String())
			}
			assert.Equal(t, names, len(confirmed))
			assert.Contains(t, strings.ToLower(c.Next().String()), "pong")
			assert.Greater(t, now.ms.Load()-before, int64(names/400), words[0])
		}
		up, down := func(i int) int { return i + 1 }, func(i int) int { return names - 1 - i }
		change(withNumbers(prefix+"subscribe", names), up)
		change(withNumbers(prefix+"unsubscribe", names), down)
		change(withNumbers(prefix+"subscribe", names), up)
		change([]string{prefix + "unsubscribe"}, down)
	}
}

// inManyHolds runs a command that has thousands of things to do, and checks that
// it gave the engine lock up along the way.
func inManyHolds(t *testing.T, now *meteredClock, c *testkit.Client, words ...string) client.Reply {
	t.Helper()
	before := now.ms.Load()
	reply := c.Call(words...)
	c.Call("PING") // which waits for any clearing up
	assert.Greater(t, now.ms.Load()-before, int64(many/400), words[:min(len(words), 4)])
	return reply
}

const many = 5000

func subscribeToMany(c *testkit.Client) {
	c.Send(withNumbers("SUBSCRIBE", many)...)
	for range many {
		c.Next()
	}
}

func distinct(r client.Reply) int {
	seen := map[string]bool{}
	for _, item := range r.Items {
		seen[item.Text] = true
	}
	return len(seen)
}

func TestManyWatchesTakeManyHolds(t *testing.T) {
	s, now := startMetered(t, nil)
	c, other := s.Dial(), s.Dial()
	require.Equal(t, "+OK", inManyHolds(t, now, c, withNumbers("WATCH", many)...).String())
	run(t, other, fmt.Sprint("SET ", many-1, " v"))
	run(t, c, "MULTI")
	assert.Equal(t, "nil", inManyHolds(t, now, c, "EXEC").String())

	c.Call(withNumbers("WATCH", many)...)
	inManyHolds(t, now, c, "UNWATCH")
	run(t, other, "SET 0 v", "FLUSHALL")
	run(t, c, "MULTI")
	c.Expect("EXEC", "[]")
}

func TestManyChannelsAreListedCountedAndResetInManyHolds(t *testing.T) {
	s, now := startMetered(t, nil)
	subscriber, c := s.Dial(), s.Dial()
	subscribeToMany(subscriber)
	assert.Equal(t, many, distinct(inManyHolds(t, now, c, "PUBSUB", "CHANNELS")))
	assert.Equal(t, `["77"]`, inManyHolds(t, now, c, "PUBSUB", "CHANNELS", "77").String())
	counts := inManyHolds(t, now, c, withNumbers("PUBSUB NUMSUB", many+1)...).Items
	assert.Equal(t, `["4999" 1 "5000" 0]`, fmt.Sprint(counts[2*many-2:]))

	assert.Equal(t, "+RESET", inManyHolds(t, now, subscriber, "RESET").String())
	c.Expect("PUBSUB CHANNELS", "[]")
}

func TestAClientThatLeavesIsClearedAwayInManyHolds(t *testing.T) {
	s, now := startMetered(t, nil)
	leaver, c := s.Dial(), s.Dial()
	subscribeToMany(leaver)
	before := now.ms.Load()
	require.NoError(t, leaver.Close())
	testkit.Eventually(t, "the lock is taken many times", func() bool { return now.ms.Load()-before > many/400 })
	testkit.Eventually(t, "the channels are gone", func() bool { return c.Info("pubsub_channels") == "0" })
}

func TestAHugeCountTakesManyHolds(t *testing.T) {
	s, now := startMetered(t, nil)
	c := s.Dial()
	c.Call(withNumbers("MSET", 2*many)...)
	found := inManyHolds(t, now, c, "SCAN", "0", "COUNT", "1000000").Items
	assert.Equal(t, []int{many, many}, []int{len(found[1].Items), distinct(found[1])})
	assert.Equal(t, "0", found[0].Text)

	c.Call(withNumbers("SADD s", many)...)
	assert.Equal(t, many, distinct(inManyHolds(t, now, c, "SSCAN", "s", "0", "COUNT", "1000000").Items[1]))

	run(t, c, "HSET h a 1 b 2")
	drawn := inManyHolds(t, now, c, "HRANDFIELD", "h", "-5000", "WITHVALUES")
	require.Len(t, drawn.Items, 2*many)
	assert.Equal(t, 4, distinct(drawn))
	for pair := range slices.Chunk(drawn.Items, 2) {
		require.Contains(t, []string{"a1", "b2"}, pair[0].Text+pair[1].Text)
	}
}

func TestATransactionKeepsItsOneHold(t *testing.T) {
	s, now := startMetered(t, nil)
	c := s.Dial()
	c.Call(withNumbers("MSET", 2*many)...)
	run(t, c, "MULTI", "SCAN 0 COUNT 1000000")
	before := now.ms.Load()
	assert.Equal(t, many, distinct(c.Call("EXEC").Items[0].Items[1]))
	assert.Less(t, now.ms.Load()-before, int64(many/400))
}

func TestNoMessageLandsInAReplyOrFollowsAnUnsubscribe(t *testing.T) {
	s, _ := start(t, nil)
	c, publisher := s.Dial(), s.Dial()
	run(t, c, "HELLO 3", "SUBSCRIBE news")
	for range 1000 {
		publisher.Queue("PUBLISH", "news", "m")
	}
	c.Send(withNumbers("PUBSUB NUMSUB", 4*many)...)
	require.NoError(t, publisher.Flush())
	for range 1001 {
		if reply := c.Next(); reply.Items[0].Text != "message" {
			require.Equal(t, "19999", reply.Items[8*many-2].Text)
		}
	}

	subscribeToMany(c)
	for range 1000 {
		publisher.Queue("PUBLISH", "0", "m")
	}
	c.Send("UNSUBSCRIBE")
	require.NoError(t, publisher.Flush())
	for left := ""; left != "0"; {
		left = c.Next().Items[2].String()
	}
	c.Expect("PING", "+PONG")
}

func TestSlowCommandsDoNotShareAHold(t *testing.T) {
	s, _ := startMetered(t, nil)
	c := s.Dial()
	for range 20 {
		c.Queue("SET", "k", "v")
	}
	require.NoError(t, c.Flush())
	entries := readFeed(t, s, 1, 20)
	for i, e := range entries[1:] {
		require.Greater(t, e.Time-entries[i].Time, int64(1), "the lock was not taken again")
	}
}

const dueFields = 2000

// makeFieldsDue makes the hash h, in which only the field "alive" is not due.
func makeFieldsDue(c *testkit.Client, now *meteredClock) {
	hset := []string{"HSET", "h", "alive", "v"}
	for i := range dueFields {
		hset = append(hset, strconv.Itoa(i), "v")
	}
	c.Call(hset...)
	c.Call(withNumbers(fmt.Sprint("HPEXPIRE h 100000 FIELDS ", dueFields), dueFields)...)
	now.ms.Add(200_000)
}

func TestALongReadPassesOverFewDueFieldsInItsHold(t *testing.T) {
	s, now := startMetered(t, nil)
	c := s.Dial()
	makeFieldsDue(c, now)
	c.Expect("HGETALL h", `["alive" "v"]`)
	expired, err := strconv.Atoi(c.Info("expired_subkeys"))
	require.NoError(t, err)
	assert.Less(t, dueFields-expired, 1024)
}

func TestACommandWaitsForAMassOfFieldsWithoutHoldingTheLock(t *testing.T) {
	for commands, last := range map[string]string{
		"HSET h f v": "hset", "DEL other h": "del", "SET h v": "set", "RENAME h r": "rename_to", "COPY h c": "copy_to",
		"MULTI, SELECT 0, HSET h f v, EXEC": "hset", "EVAL redis.call('hset',KEYS[1],1,1) 1 h": "hset",
		"SELECT 1, SET h v, COPY h h DB 0 REPLACE": "copy_to",
		"WATCH h": "hexpired", "SCAN 0, DEL h": "del",
	} {
		t.Run(commands, func(t *testing.T) {
			s, now := startMetered(t, nil)
			c := s.Dial()
			s.Dial().Send("BLPOP", "h", "0") // it looks at the key whenever that changes
			testkit.Eventually(t, "a client is blocked", func() bool { return c.Info("blocked_clients") == "1" })
			makeFieldsDue(c, now)
			run(t, c, strings.Split(commands, ", ")...)

			_, _, end := s.Feed().Progress()
			entries := readFeed(t, s, 1, end)
			announced, atOnce := map[string]bool{}, map[int64]int{}
			for _, e := range entries {
				if e.Name != "hexpired" {
					continue
				}
				for _, field := range e.Fields {
					require.False(t, announced[string(field)], "a field was announced twice")
					announced[string(field)] = true
				}
				atOnce[e.Time] += len(e.Fields)
				require.LessOrEqual(t, atOnce[e.Time], 256)
			}
			assert.Equal(t, dueFields, len(announced))
			assert.Equal(t, last, entries[len(entries)-1].Name)
		})
	}
}

func TestAPipelineToManySubscribersSharesItsCommits(t *testing.T) {
	const messages = 60
	s, now := startMetered(t, nil)
	for range 400 {
		s.Subscribe("news")
	}
	c, before := s.Dial(), now.ms.Load()
	for range messages {
		c.Queue("PUBLISH", "news", "x")
	}
	require.NoError(t, c.Flush())
	for range messages {
		require.Equal(t, "400", c.Next().Text)
	}
	assert.Less(t, now.ms.Load()-before-messages, int64(messages/2), "holds of the lock")
}
