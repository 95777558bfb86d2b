package broker_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
	"github.com/knell-broker/knell/notify"
)

// readFeed waits for the entries from one number to another.
func readFeed(t *testing.T, s *testserver.Server, from, to uint64) (all []notify.Entry) {
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	defer cancel()
	for from <= to {
		entries, err := s.Feed().Read(ctx, from, min(int(to-from+1), 100))
		require.NoError(t, err)
		for _, e := range entries {
			e.Key, e.Value = bytes.Clone(e.Key), bytes.Clone(e.Value)
			all, from = append(all, e), e.Seq+1
		}
	}
	return all
}

// wholeFeed prints every entry so far.
func wholeFeed(t *testing.T, s *testserver.Server) (lines []string) {
	first, _, last := s.Feed().Progress()
	for _, e := range readFeed(t, s, first, last) {
		line := fmt.Sprintf("%d db%d %s %s %s", e.Seq, e.DB, e.Name, e.Key, e.Type)
		if e.Deadline != 0 {
			line += fmt.Sprintf(" +%dms", e.Deadline-epoch.UnixMilli())
		}
		if e.HasValue {
			line += fmt.Sprintf(" =%s", e.Value)
		}
		if e.Truncated {
			line += "..."
		}
		lines = append(lines, strings.Join(strings.Fields(line), " "))
	}
	return lines
}

func run(t *testing.T, c *testkit.Client, commands ...string) {
	for _, command := range commands {
		require.NotEqual(t, byte('-'), c.Call(strings.Fields(command)...).Kind, command)
	}
}

func TestFeedEntries(t *testing.T) {
	s, now := start(t, settings{"feed-values": "yes", "feed-max-value": "5", "feed-keys": "token:* lock"})
	c := s.Dial()
	run(t, c, "SET token:1 alice PX 100", "SET other x", "PUBLISH __keyevent@0__:expired token:forged",
		"APPEND token:1 !", "RENAME token:1 token:2", "SET lock me PX 9000", "PERSIST lock", "DEL lock", "SWAPDB 0 1")
	now.Advance(time.Second)
	readFeed(t, s, 11, 11)
	run(t, c, "FLUSHALL")
	assert.Equal(t, []string{
		"1 db0 set token:1 string +100ms =alice",
		"2 db0 expire token:1 string +100ms",
		"3 db0 append token:1 string +100ms =alice...",
		"4 db0 rename_from token:1 string +100ms",
		"5 db0 rename_to token:2 string +100ms",
		"6 db0 set lock string +9000ms =me",
		"7 db0 expire lock string +9000ms",
		"8 db0 persist lock string +9000ms",
		"9 db0 del lock string =me",
		"10 db0 swapdb",
		"11 db1 expired token:2 string +100ms =alice...",
		"12 db1 flushdb",
	}, wholeFeed(t, s))
}

func TestClientsCannotSilenceAFeedWithItsOwnClasses(t *testing.T) {
	for classes, want := range map[string][]string{"": {"1 db0 classes"}, "$": {"1 db0 set k string"}} {
		s, _ := start(t, settings{"feed-events": classes})
		s.Dial().Call("CONFIG", "SET", "notify-keyspace-events", "")
		run(t, s.Dial(), "SET k secret")
		assert.Equal(t, want, wholeFeed(t, s))
	}
}

func TestAFullBacklogRefusesWritesOnly(t *testing.T) {
	s, now := start(t, settings{"feed-max-backlog": "4kb"})
	c := s.Dial()
	c.Expect("SET token v PX 10", "+OK")
	written := 0
	for ; c.Call("SET", strconv.Itoa(written), "v").Kind != '-'; written++ {
		require.Less(t, written, 1000)
	}
	assert.Contains(t, c.Call("DEL", "0").Text, "BACKLOG")
	c.Expect("GET 0", `"v"`)
	now.Advance(time.Second)
	last := uint64(written + 3)
	assert.Equal(t, "expired", readFeed(t, s, 1, last)[last-1].Name)
	assert.Equal(t, "1", c.Info("feed_refusing_writes"))
	run(t, c, "CONFIG SET notify-keyspace-events Am", "GET missing")
	last++ // for the change of classes
	assert.Equal(t, "1", c.Info("feed_skipped_misses"))

	s.Feed().Delivered(last)
	c.Expect("DEL 0", "1")
}

func TestAFullBacklogDropsAndSaysWhat(t *testing.T) {
	s, _ := start(t, settings{"feed-max-backlog": "4kb", "feed-overflow": "drop"})
	c := s.Dial()
	for i := range 1000 {
		c.Expect(fmt.Sprint("SET ", i+1, " v"), "+OK")
	}
	entries := readFeed(t, s, 1, 1000)
	gap := entries[0]
	assert.Equal(t, notify.Gap, gap.Name)
	assert.Equal(t, []uint64{1, gap.Seq}, []uint64{gap.From, gap.To})
	assert.Equal(t, fmt.Sprint(gap.To), c.Info("feed_lost_events"))
	assert.InDelta(t, 850, gap.To, 50)
	for i, e := range entries[1:] {
		require.Equal(t, fmt.Sprint(int(gap.To)+1+i), string(e.Key))
	}
}

func TestDeliveredEventsAreKeptForAWhile(t *testing.T) {
	s, now := start(t, nil)
	run(t, s.Dial(), "SET a 1", "SET b 2")
	s.Feed().Delivered(2)
	now.Advance(2 * time.Minute)
	assert.Len(t, wholeFeed(t, s), 2)
	testkit.Eventually(t, "they are forgotten", func() bool {
		now.Advance(time.Minute)
		first, _, _ := s.Feed().Progress()
		return first == 3
	})
	assert.Equal(t, notify.Gap, readFeed(t, s, 2, 2)[0].Name)
}

func TestForkAndMarkLost(t *testing.T) {
	s, _ := start(t, nil)
	run(t, s.Dial(), "MSET a 1 b 2 c 3")
	feed := s.Feed()
	old := feed.History()
	require.NoError(t, feed.SetAnchor([]byte("x")))
	require.Error(t, feed.Fork(5))
	require.NoError(t, feed.Fork(3))
	feed.MarkLost(1, 1)

	assert.NotEqual(t, old, feed.History())
	assert.Nil(t, feed.Anchor())
	assert.Equal(t, []string{"1 db0 set c string", "2 db0 gap"}, wholeFeed(t, s))

	require.NoError(t, s.Close())
	_, err := feed.Read(t.Context(), 3, 1)
	assert.ErrorIs(t, err, io.EOF)
}
