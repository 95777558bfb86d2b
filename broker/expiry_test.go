package broker_test

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/base/clock"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
	"github.com/knell-broker/knell/notify"
)

var epoch = time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC)

type settings = map[string]string

// start serves with a feed, on a clock that stands at epoch.
func start(t *testing.T, s settings) (*testserver.Server, *clock.Manual) {
	now := clock.NewManual(epoch)
	return testserver.Start(t, broker.Options{Settings: s, Clock: now, Feed: true}), now
}

func TestLazyAndActiveExpiryRace(t *testing.T) {
	const keys, perDeadline, readers = 20_000, 2000, 3
	s, now := start(t, settings{"notify-keyspace-events": "Ex"})
	events, writer := s.Subscribe("*"), s.Dial()
	deadline := func(i int) int64 { return epoch.UnixMilli() + int64(i/perDeadline) }
	for i := range keys {
		writer.Queue("SET", strconv.Itoa(i), "v", "PXAT", fmt.Sprint(deadline(i)))
	}
	require.NoError(t, writer.Flush())
	for range keys {
		writer.Next()
	}

	// Each tick makes thousands of keys due. Readers then ask for half of those,
	// and for some that are not yet due, while the cycle works through them.
	r, clients := rand.New(rand.NewPCG(1, 4)), [readers]*testkit.Client{s.Dial(), s.Dial(), s.Dial()}
	for first := 0; first < keys; first += perDeadline {
		var asked [readers][]int
		for i, c := range clients {
			for range 200 {
				asked[i] = append(asked[i], min(first+perDeadline/2+r.IntN(perDeadline), keys-1))
				c.Queue("GET", strconv.Itoa(asked[i][len(asked[i])-1]))
			}
		}
		if first == 0 { // the cycle has not been told of this tick, so some are sure to be lazy
			now.Set(now.Now().Add(time.Millisecond))
		} else {
			now.Advance(time.Millisecond)
		}
		for _, c := range clients {
			require.NoError(t, c.Flush())
		}
		for i, c := range clients {
			for _, key := range asked[i] {
				require.Equal(t, now.Now().UnixMilli() > deadline(key), c.Next().Nil, "key %d", key)
			}
		}
	}

	causes := map[notify.Cause]int{}
	seen := map[string]bool{}
	for _, e := range readFeed(t, s, 1, keys) {
		i, err := strconv.Atoi(string(e.Key))
		require.NoError(t, err)
		require.False(t, seen[string(e.Key)], "key %d was announced twice", i)
		require.Greater(t, e.Time, deadline(i), "key %d was announced early", i)
		require.Equal(t, string(e.Key), events.Next().Items[3].Text, "the channel and the feed disagree")
		seen[string(e.Key)] = true
		causes[e.Cause]++
	}
	assert.True(t, causes[notify.Lazy] > 0 && causes[notify.Active] > 0, "there was no race: %v", causes)
	events.Expect("PING", `["pong" ""]`)
	assert.Equal(t, strconv.Itoa(keys), writer.Info("expired_keys"))
	assert.Equal(t, "0", writer.Info("overdue_keys"))
}

func TestCauses(t *testing.T) {
	s, now := start(t, settings{"feed-events": "x"})
	c := s.Dial()
	c.Queue("SET", "touched", "v", "PXAT", "1")
	c.Send("GET", "touched") // in the same batch, so the cycle cannot come between
	assert.Equal(t, "+OK nil", fmt.Sprint(c.Next(), c.Next()))
	c.Expect("SET left v PX 5", "+OK")
	now.Advance(6 * time.Millisecond)

	entries := readFeed(t, s, 1, 2)
	assert.Equal(t, []notify.Cause{notify.Lazy, notify.Active}, []notify.Cause{entries[0].Cause, entries[1].Cause})
	assert.Equal(t, "1000", c.Info("expire_lateness_max_usec"))
}

func TestTheClockJumps(t *testing.T) {
	s, now := start(t, settings{"notify-keyspace-events": "Ex"})
	c, events := s.Dial(), s.Subscribe("*")
	c.Expect("SET tomorrow v EX 86400", "+OK")

	now.Advance(-24 * time.Hour)
	c.Expect("TTL tomorrow", "172800")
	c.Expect("SET soon v PX 10", "+OK")
	now.Advance(11 * time.Millisecond)
	assert.Equal(t, "soon", events.Next().Items[3].Text)

	now.Advance(365 * 24 * time.Hour)
	assert.Equal(t, "tomorrow", events.Next().Items[3].Text)
}

func TestIdleTimeAndInfo(t *testing.T) {
	s, now := start(t, nil)
	c := s.Dial()
	c.Expect("SET a v EX 100", "+OK")
	c.Expect("SET b v EX 300", "+OK")
	now.Advance(10 * time.Second)
	c.Expect("EXISTS a missing", "1")
	c.Expect("OBJECT IDLETIME a", "10")
	c.Expect("TOUCH a", "1")
	c.Expect("OBJECT IDLETIME a", "0")
	for field, want := range map[string]string{
		"db0": "keys=2,expires=2,avg_ttl=190000,subexpiry=0", "keyspace_hits": "4", "keyspace_misses": "1",
		"redis_version": "7.4.0", "loading": "0", "uptime_in_seconds": "10", "connected_clients": "1",
	} {
		assert.Equal(t, want, c.Info(field), field)
	}
}
