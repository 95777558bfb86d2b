package compat

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/base/clock"
	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

// state prints all that a restart must keep. The clock stands still meanwhile.
func state(t *testing.T, s *testserver.Server) (lines []string) {
	c := s.Dial()
	testkit.Eventually(t, "nothing is overdue", func() bool { return c.Info("overdue_keys") == "0" })
	lines = dump(c)
	for db := range 16 {
		c.Call("SELECT", fmt.Sprint(db))
		keys := c.Call("KEYS", "*")
		unordered(&keys)
		for _, key := range keys.Items {
			lines = append(lines, c.Call("PEXPIRETIME", key.Text).String())
			for _, field := range pools["$member"] {
				lines = append(lines, c.Call("HPEXPIRETIME", key.Text, "FIELDS", "1", field).String())
			}
			for _, group := range pools["$group"] {
				lines = append(lines, c.Call("XPENDING", key.Text, group, "-", "+", "1000").String())
			}
		}
	}
	lines = append(lines, c.Call("XRANGE", "__events__", "-", "+").String(), c.Call("XPENDING", "__events__", "g").String())

	encoder := wire.Encoder{History: s.Feed().History(), Limit: 1 << 20}
	for next, _, last := s.Feed().Progress(); next <= last; {
		entries, err := s.Feed().Read(t.Context(), next, 1000)
		require.NoError(t, err)
		for i := range entries {
			lines, next = append(lines, string(encoder.Append(nil, &entries[i]))), next+1
		}
	}
	return lines
}

// shortLived makes keys and fields expire in the course of a run.
var shortLived = map[string]string{
	"pexpire": "$key {5|50|500}", "hpexpire": "$hash {0|5|50|90000} {|NX|GT} FIELDS 2 $member $member", "hpersist": "$hash FIELDS 1 $member",
	"xadd": "$stream * $member $value", "spop": "$set",
}

func TestARestartChangesNothing(t *testing.T) {
	testkit.Slow(t)
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			now := clock.NewManual(time.UnixMilli(1_800_000_000_000))
			opts := broker.Options{Clock: now, Feed: true, Settings: map[string]string{
				"dir": t.TempDir(), "appendonly": "yes", "feed-events": "An", "feed-values": "yes", "feed-stream-maxlen": "300",
			}}
			g := newGenerator(seed)
			for _, snapshot := range []bool{false, true, true} {
				s := testserver.Start(t, opts)
				c := s.Dial()
				waiter := s.Dial()
				waiter.Send("BLMOVE", "list", "served", "LEFT", "LEFT", "0")
				c.Queue("XGROUP", "CREATE", "__events__", "g", "0")
				for i := range 3000 {
					c.Queue("ZADD", "large", fmt.Sprint(g.IntN(100)), fmt.Sprint(g.IntN(1000)))
					if i%500 == 0 {
						c.Queue("XREADGROUP", "GROUP", "g", "me", "COUNT", "3", "STREAMS", "__events__", ">")
						c.Queue("CONFIG", "SET", "maxmemory", []string{"40000", "0"}[i/500%2], "maxmemory-policy", "allkeys-random")
					}
					if snapshot && i == 2900 {
						c.Queue("BGSAVE")
					}
					for _, args := range g.step().commands {
						if name := fullName(args); !strings.Contains(templates[name], "$timeout") && !strings.Contains(strings.ToLower(fmt.Sprint(args)), "block") &&
							!strings.HasSuffix(name, "subscribe") {
							c.Queue(args...)
						}
					}
					if name := g.pick([]string{"pexpire", "hpexpire", "hpexpire", "hpersist", "xadd", "spop"}); i%10 == 0 {
						c.Queue(g.command(name, shortLived[name])...)
						receiveAll(c)
						now.Advance(time.Millisecond)
					}
				}
				receiveAll(c)
				testkit.Eventually(t, "the snapshot is done", func() bool { return c.Info("rdb_bgsave_in_progress") == "0" })
				want := state(t, s)
				require.NoError(t, s.Close())

				s = testserver.Start(t, opts)
				require.Equal(t, want, state(t, s))
				require.NoError(t, s.Close())
			}
		})
	}
}

func TestASnapshotFromRedis74(t *testing.T) {
	dir := t.TempDir()
	sample := testkit.ReadFile(t, "testdata/samples/redis-7.4.rdb")
	require.NoError(t, os.WriteFile(filepath.Join(dir, "dump.rdb"), sample, 0o600))
	commands := testkit.ReadFile(t, "testdata/samples/redis-7.4.commands")
	now := clock.NewManual(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC))
	made := testserver.Start(t, broker.Options{Clock: now}).Dial()
	for line := range strings.Lines(string(commands)) {
		if !strings.Contains(line, "token:overdue") {
			made.Call(strings.Fields(line)...)
		}
	}

	for _, start := range []string{"from Redis' snapshot", "from our own"} {
		s := testserver.Start(t, broker.Options{Clock: now, Feed: true, Settings: map[string]string{"dir": dir, "appendonly": "yes", "restart-expiry-delay": "0"}})
		entries, err := s.Feed().Read(t.Context(), 1, 10)
		require.NoError(t, err)
		require.Len(t, entries, 1)
		e := entries[0]
		assert.Equal(t, "3 expired token:overdue restart 0x1a296a6d56f", fmt.Sprintf("%d %s %s %v %#x", e.DB, e.Name, e.Key, e.Cause, e.Deadline))

		c := s.Dial()
		c.Expect("HPEXPIRETIME hash:ttl FIELDS 2 a b", "[4102444800000 -1]")
		c.Expect("HPEXPIRETIME hash:ttl:big FIELDS 2 a b", "[4102444800500 -1]")
		assert.Equal(t, dump(made), dump(c), start)
		c.Expect("SAVE", "+OK")
		require.NoError(t, s.Close())
	}
}
