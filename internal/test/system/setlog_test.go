package system

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/tools/localset"
)

func TestTheLogIsTrimmedBehindASnapshotAndTheBridge(t *testing.T) {
	t.Parallel()
	flags := []string{"--replicate-lease", "6000"}
	c := startNATS(t, 1)
	_, err := c.js().CreateStream(t.Context(), jetstream.StreamConfig{Name: "KNELL_main", Subjects: []string{"elsewhere"}})
	require.NoError(t, err)
	first := c.primary(c.add(flags...))
	absent := c.add(flags...)
	subscriber := c.dial(absent)
	subscriber.Call("SUBSCRIBE", "__keyevent@0__:set")
	require.NoError(t, absent.Pause())

	primary := c.dial(first)
	for i := range 40 { // more than one part of a snapshot, and than a follower reads ahead
		primary.Expect(fmt.Sprint("SETRANGE ", i, " 0 ", strings.Repeat("v", 600<<10)), "614400")
	}
	primary.Call("BGREWRITEAOF")
	awaitLog(t, first, "stored a snapshot")
	before := c.logState().LastSeq
	testkit.Eventually(t, "the lease has been renewed a few times", func() bool { return c.logState().LastSeq > before+3 })
	assert.Less(t, len(primary.Info("log_snapshot_bytes")), 4, "it must not count while events wait")

	require.NoError(t, c.js().DeleteStream(t.Context(), "KNELL_main"))
	testkit.Eventually(t, "the log is trimmed", func() bool { return c.logState().Bytes < 1<<20 })
	assert.Len(t, delivered(t, primary, c.js()), 40)

	require.NoError(t, absent.Resume())
	for err == nil { // it has missed events, and must be told
		_, err = subscriber.Receive()
	}
	assert.NotErrorIs(t, err, os.ErrDeadlineExceeded)
	c.dial(absent).Expect("DBSIZE", "40")
	c.dial(c.add(flags...)).Expect("STRLEN 39", "614400")
}

func TestASingleServerSeedsASet(t *testing.T) {
	t.Parallel()
	c := startNATS(t, 1)
	dir, rival := t.TempDir(), t.TempDir()
	refused := func(dir, why string, flags ...string) {
		exitCode, output := knell(t, append([]string{"--port", "0", "--dir", dir, "--nats", c.URL()}, flags...)...)
		assert.Equal(t, 1, exitCode)
		assert.Contains(t, output, why)
	}
	c.NATS[0].Kill()
	single := startKnell(t, "--dir", dir, "--nats", c.URL())
	testkit.Dial(t, single.Addr).Expect("SET old 1", "+OK")
	require.NoError(t, single.Stop())
	require.NoError(t, c.NATS[0].Start())
	refused(dir, "has 1 events that NATS has not taken", "--replicate", "yes")
	single = startKnell(t, "--dir", dir, "--nats", c.URL())
	delivered(t, testkit.Dial(t, single.Addr), c.js())
	require.NoError(t, single.Stop())
	require.NoError(t, os.CopyFS(rival, os.DirFS(dir)))

	seeder := c.add("--dir", dir)
	c.dial(c.primary(seeder)).Expect("SET new 2", "+OK")
	joiner := c.dial(c.add())
	joiner.Expect("MGET old new", `["1" "2"]`)
	events := delivered(t, c.dial(seeder), c.js())
	assert.NoError(t, natstest.Check(events, events[0].History(), 1, 2), "the feed goes on")
	assert.FileExists(t, filepath.Join(dir, "feed.state.seeded"))
	refused(rival, "cannot seed the set main because that exists already", "--replicate", "yes")

	t.Log("and leaves it again")
	c.dial(seeder).Expect("SAVE", "+OK")
	require.NoError(t, seeder.Stop())
	refused(dir, "belongs to a replica set")
	require.NoError(t, os.Remove(filepath.Join(dir, "replica-set")))
	testkit.Dial(t, startKnell(t, "--dir", dir).Addr).Expect("MGET old new", `["1" "2"]`)
}

func TestALostLogIsNotReplacedByAnEmptyOne(t *testing.T) {
	t.Parallel()
	c, servers := startSet(t, 3, "--replicate-lease", "3000")
	primary, follower := c.dial(servers[0]), c.dial(servers[1])
	primary.Expect("SET k v", "+OK")
	await(t, follower, "GET k", `"v"`)
	servers[2].Kill()
	c.NATS[0].Kill() // until there is no primary that could mend the log
	primary.Send("SET", "unanswered", "1")
	awaitLog(t, servers[0], "lost the lease")
	require.NoError(t, errors.Join(os.RemoveAll(c.NATS[0].Dir), c.NATS[0].Start()))
	require.NoError(t, servers[2].Start())
	newcomer := c.add()
	awaitLog(t, newcomer, "no empty set is begun")
	for _, s := range servers {
		awaitLog(t, s, "NATS no longer has the log")
		testkit.Dial(t, s.Addr).Expect("SENTINEL GET-MASTER-ADDR-BY-NAME main", "nil")
	}
	assert.Regexp(t, "^-(NOLEASE|MASTERDOWN)", primary.Next().String())
	for _, s := range []*localset.Server{servers[0], servers[2], newcomer} {
		testkit.Dial(t, s.Addr).Expect("GET k", "-LOADING Redis is loading the dataset in memory")
	}
	follower.Expect("GET k", `"v"`)

	testkit.Dial(t, servers[2].Addr).Expect("SHUTDOWN SAVE", "-ERR Errors trying to SHUTDOWN. Check logs.")
	testkit.Dial(t, servers[0].Addr).Send("SHUTDOWN", "SAVE")
	require.NoError(t, servers[0].Wait())
	_, report := knell(t, "check", servers[0].Dir)
	assert.Regexp(t, "Replica set: .*\nSnapshot: 2 keys", report)
}

func TestNoIDIsReusedWhenNATSLosesItsEnd(t *testing.T) {
	t.Parallel()
	c, servers := startSet(t, 1, "--replicate-lease", "2000")
	write := func(key string) (events []natstest.Stored) {
		testkit.Eventually(t, "a primary takes the write", func() bool {
			primary := dialPrimary(servers[0].Addr)
			if primary == nil {
				return false
			}
			defer primary.Close()
			_, err := primary.Do("SET", key, "v")
			return err == nil
		})
		testkit.Eventually(t, "it is delivered", func() bool {
			events = natstest.Read(t, c.js(), "main")
			return len(events) > 0 && events[len(events)-1].Key == key
		})
		return events
	}
	nats, older := c.NATS[0], filepath.Join(t.TempDir(), "older")
	delivered(t, c.dial(servers[0]), c.js())
	write("kept")
	nats.Kill()
	require.NoError(t, os.CopyFS(older, os.DirFS(nats.Dir)))
	require.NoError(t, nats.Start())
	seen := write("restored")
	terms := strings.Count(servers[0].Output(), "lost the lease")
	nats.Kill()
	testkit.Eventually(t, "the lease has run out", func() bool { return strings.Count(servers[0].Output(), "lost the lease") > terms })
	require.NoError(t, errors.Join(os.RemoveAll(nats.Dir), os.Rename(older, nats.Dir), nats.Start()))
	awaitLog(t, servers[0], "NATS has lost messages")
	now := write("new")
	assert.NotEqual(t, seen[len(seen)-1].History(), now[len(now)-1].History())
	assert.Equal(t, "1", c.dial(servers[0]).Info("log_losses"))
	servers[0].Kill()
	c.dial(c.add()).Expect("EXISTS kept restored new", "3")
}

func TestASnapshotThatDoesNotFitLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	c := startNATS(t, 1, "max_file_store: 20MB")
	server := c.primary(c.add("--nats-stream-max-bytes", "1mb"))
	primary := c.dial(server)
	primary.Expect("SETRANGE large 30000000 x", "30000001") // which takes next to no room in the log
	primary.Call("BGREWRITEAOF")
	awaitLog(t, server, "cannot compact the replica set's log")
	primary.Expect("SET more "+strings.Repeat("x", 10<<20), "+OK")
}
