package broker_test

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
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

// site is a data directory and a clock, which outlive servers.
type site struct {
	t   *testing.T
	dir string
	now *clock.Manual
}

func newSite(t *testing.T) *site {
	return &site{t, filepath.Join(t.TempDir(), "data"), clock.NewManual(epoch)}
}

func (s *site) options(more settings) broker.Options {
	all := settings{"port": "0", "dir": s.dir, "appendonly": "yes"}
	maps.Copy(all, more)
	return broker.Options{Settings: all, Clock: s.now, Feed: true}
}

func (s *site) start(more settings) (*testserver.Server, *testkit.Client) {
	server := testserver.Start(s.t, s.options(more))
	return server, server.Dial()
}

// session runs commands on a server and closes it.
func (s *site) session(more settings, commands ...string) {
	server, c := s.start(more)
	run(s.t, c, commands...)
	require.NoError(s.t, server.Close())
}

func (s *site) refuses(more settings, want string) {
	s.t.Helper()
	_, err := broker.Open(s.options(more))
	assert.ErrorContains(s.t, err, want)
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) removeJournal() {
	segments, _ := filepath.Glob(s.path("journal-*"))
	for _, path := range segments {
		require.NoError(s.t, os.Remove(path))
	}
}

func logStorage(opts *broker.Options) *testkit.Log {
	log := new(testkit.Log)
	opts.Logger = log.Logger()
	return log
}

func TestKeysThatFellDueWhileDown(t *testing.T) {
	for _, last := range []string{"PING", "SAVE"} {
		site := newSite(t)
		site.session(nil, "SET a v PX 100", "SET b v PX 200", "SET c v EX 100", last)
		site.now.Advance(time.Second)

		s, c := site.start(nil)
		c.Expect("GET b", "nil")
		events := s.Subscribe("__keyevent@0__:*")
		site.now.Advance(1999 * time.Millisecond)
		c.Expect("DBSIZE", "2")
		site.now.Advance(time.Millisecond)
		assert.Equal(t, "a", events.Next().Items[3].Text)

		entries := readFeed(t, s, 7, 8)
		assert.Equal(t, []notify.Cause{notify.Restart, notify.Restart}, []notify.Cause{entries[0].Cause, entries[1].Cause})
		want := []string{"7 db0 expired b string +200ms", "8 db0 expired a string +100ms"}
		assert.Equal(t, want, wholeFeed(t, s)[6:])
		history := s.Feed().History()
		require.NoError(t, s.Close())

		s, c = site.start(nil) // nothing is announced again
		c.Expect("KEYS *", `["c"]`)
		assert.Equal(t, want, wholeFeed(t, s)[6:])
		assert.Equal(t, history, s.Feed().History())
	}
}

func TestReplayExpiresNothing(t *testing.T) {
	site := newSite(t)
	site.session(nil, "SET k a PX 100", "APPEND k b", "RENAME k renamed", "PERSIST renamed", "MOVE renamed 3", "SWAPDB 3 0")
	site.now.Advance(time.Hour)
	_, c := site.start(nil)
	c.Expect("GET renamed", `"ab"`)
}

func TestCompactionBoundsTheDiskAndKeepsUndeliveredEvents(t *testing.T) {
	const writes = 3000
	site := newSite(t)
	s, c := site.start(settings{"auto-aof-rewrite-min-size": "100kb", "feed-events": "$"})
	for i := range writes {
		c.Call("SET", fmt.Sprint(i%10), strings.Repeat("v", 1000))
	}
	size := func() int {
		site.now.Advance(time.Second)
		n, err := strconv.Atoi(c.Info("aof_current_size"))
		require.NoError(t, err)
		return n
	}
	testkit.Eventually(t, "only events are left", func() bool { return size() < 100<<10+100*writes })
	require.NoError(t, s.Close())

	s, c = site.start(settings{"feed-events": "$"})
	for i, e := range readFeed(t, s, 1, writes) {
		require.Equal(t, fmt.Sprint(i+1, " ", i%10), fmt.Sprint(e.Seq, " ", string(e.Key)))
	}
	s.Feed().Delivered(writes)
	c.Expect("BGREWRITEAOF", "+Background append only file rewriting started")
	testkit.Eventually(t, "the events go too", func() bool { return size() < 100 })
}

func TestASnapshotIsTheMomentOfBGSAVE(t *testing.T) {
	site := newSite(t)
	memory := settings{"appendonly": "no"}
	s, c := site.start(memory)
	assert.NoDirExists(t, site.dir)
	mset := func(value string) []string {
		args := []string{"MSET", "large", strings.Repeat(value, 20_000)}
		for i := range 20_000 {
			args = append(args, fmt.Sprint(i), value)
		}
		return args
	}
	c.Call(mset("old")...)
	site.now.Advance(time.Minute)
	c.Queue("BGSAVE")
	c.Queue("SETRANGE", "large", "0", "new")
	c.Send(mset("new")...)
	assert.Equal(t, "+Background saving started 60000 +OK", fmt.Sprint(c.Next(), c.Next(), c.Next()))
	testkit.Eventually(t, "it is done", func() bool { return c.Info("rdb_bgsave_in_progress") == "0" })
	c.Expect("LASTSAVE", fmt.Sprint(epoch.Unix()+60))
	assert.Equal(t, "20002", c.Info("rdb_changes_since_last_save"))
	require.NoError(t, s.Close())

	_, c = site.start(memory)
	c.Expect("MGET 0 19999", `["old" "old"]`)
	c.Expect("GETRANGE large 0 5", `"oldold"`)
}

func TestSaveRulesAndShutdown(t *testing.T) {
	site, rules := newSite(t), settings{"appendonly": "no", "save": "10 2"}
	s, c := site.start(rules)
	run(t, c, "SET a 1")
	site.now.Advance(time.Minute)
	assert.Equal(t, "0", c.Info("rdb_saves"))
	run(t, c, "SET b 1")
	testkit.Eventually(t, "the rule applies", func() bool {
		site.now.Advance(time.Second)
		return c.Info("rdb_saves") == "1"
	})

	for _, step := range [][3]string{{"c", "NOSAVE", "2"}, {"d", "NOW", "3"}} {
		run(t, c, "SET "+step[0]+" 1")
		_, err := c.Do("SHUTDOWN", step[1])
		require.ErrorContains(t, err, "EOF")
		require.NoError(t, s.Close())
		s, c = site.start(rules)
		c.Expect("DBSIZE", step[2])
	}

	require.NoError(t, os.Mkdir(site.path("dump.rdb.tmp"), 0o700)) // in the snapshot's way
	c.Expect("SHUTDOWN", "-ERR Errors trying to SHUTDOWN. Check logs.")
	assert.Contains(t, c.Call("SET", "e", "1").Text, "MISCONF")
	require.NoError(t, os.Remove(site.path("dump.rdb.tmp")))
	run(t, c, "SAVE", "SET e 1")
}

func TestTheDirectoryIsLockedAndPrivate(t *testing.T) {
	site := newSite(t)
	_, c := site.start(nil)
	run(t, c, "SET k v", "SAVE")
	site.refuses(nil, "another Knell is using")
	if runtime.GOOS != "windows" {
		paths, _ := filepath.Glob(site.path("*"))
		require.GreaterOrEqual(t, len(paths), 4)
		for _, path := range append(paths, site.dir) {
			if info, err := os.Stat(path); err == nil { // a segment may have just gone
				assert.Zero(t, info.Mode().Perm()&0o077, path)
			}
		}
	}
}

func TestNothingInADirectoryIsIgnored(t *testing.T) {
	site, other := newSite(t), newSite(t)
	site.session(nil, "SELECT 9", "SET k v", "SAVE", "SET later v")
	other.session(nil, "SET other v", "SAVE")
	site.refuses(settings{"appendonly": "no"}, "has a journal")
	site.refuses(settings{"databases": "4"}, "it uses database 9, but `databases` is 4")

	require.NoError(t, os.Mkdir(site.path("appendonlydir"), 0o700))
	site.refuses(nil, "appendonlydir is Redis' append-only data")
	require.NoError(t, os.Remove(site.path("appendonlydir")))

	require.NoError(t, os.Remove(site.path("dump.rdb")))
	site.refuses(nil, "dump.rdb is missing")
	require.NoError(t, os.Link(other.path("dump.rdb"), site.path("dump.rdb")))
	site.refuses(nil, "dump.rdb is not the snapshot that the journal beside it follows")
}

func TestARestoredSnapshotBeginsANewHistory(t *testing.T) {
	site := newSite(t)
	s, c := site.start(nil)
	run(t, c, "SET a 1", "SAVE", "SET b 1")
	old := s.Feed().History()
	require.NoError(t, s.Close())
	site.removeJournal()
	site.refuses(nil, "is gone, although feed.state shows that there was one")
	require.NoError(t, os.Remove(site.path("feed.state")))

	site.session(nil, "SET c 1")
	s, c = site.start(nil)
	c.Expect("MGET a b c", `["1" nil "1"]`)
	assert.NotEqual(t, old, s.Feed().History())
	assert.Equal(t, []string{"1 db0 set c string"}, wholeFeed(t, s))
}

func TestAJournalThatHeldNothingMoreMayBeRemoved(t *testing.T) {
	site := newSite(t)
	site.session(settings{"feed-events": "x"}, "SET a 1", "SAVE")
	site.removeJournal()
	_, c := site.start(nil)
	c.Expect("GET a", `"1"`)
}

func TestARunWithNoFeedKeepsEventsAndLeavesAGap(t *testing.T) {
	site := newSite(t)
	site.session(nil, "SET a 1")
	opts := site.options(nil)
	opts.Feed = false
	s := testserver.Start(t, opts)
	run(t, s.Dial(), "SET b 1", "SAVE")
	require.NoError(t, s.Close())

	s, _ = site.start(nil)
	assert.Equal(t, []string{"1 db0 set a string", "2 db0 gap"}, wholeFeed(t, s))
}
