package system

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/tools/localset"
)

const (
	logStream     = "KNELL-LOG_main"
	snapshotStore = "OBJ_KNELL-SNAPSHOTS_main"
	healed        = "NATS can rebuild the replica set again"
)

func (c *cluster) stream(name string) jetstream.Stream {
	s, err := c.js().Stream(c.t.Context(), name)
	require.NoError(c.t, err)
	return s
}

func (c *cluster) setMaxAge(name string, age time.Duration) {
	config := c.stream(name).CachedInfo().Config
	config.MaxAge, config.Duplicates = age, 0
	_, err := c.js().UpdateStream(c.t.Context(), config)
	require.NoError(c.t, err)
}

// increment pipelines writes to one counter, and returns how many were acknowledged.
func increment(t *testing.T, c *testkit.Client, depth int) (acknowledged int) {
	for range depth - 1 {
		c.Queue("INCR", "count")
	}
	c.Send("INCR", "count")
	for range depth {
		if reply := c.Next(); reply.Kind == '-' {
			require.Contains(t, reply.Text, "MISCONF")
		} else {
			acknowledged++
		}
	}
	return acknowledged
}

func TestASetHealsFromThePrimarysMemory(t *testing.T) {
	t.Parallel()
	for name, harm := range map[string]func(*cluster) error{
		"the log is purged":    func(c *cluster) error { return c.stream(logStream).Purge(c.t.Context()) },
		"the log is deleted":   func(c *cluster) error { return c.js().DeleteStream(c.t.Context(), logStream) },
		"the store is deleted": func(c *cluster) error { return c.js().DeleteStream(c.t.Context(), snapshotStore) },
		"the log has holes": func(c *cluster) error {
			return c.stream(logStream).Purge(c.t.Context(), jetstream.WithPurgeSubject("knell-log.main.entry"), jetstream.WithPurgeKeep(1))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := startNATS(t, 1)
			_, err := c.js().CreateStream(t.Context(), jetstream.StreamConfig{Name: "KNELL_main", Subjects: []string{"elsewhere"}})
			require.NoError(t, err, "this keeps the bridge from delivering")
			first := c.primary(c.add())
			c.dial(c.add())
			writers := []*testkit.Client{c.dial(first), c.dial(first)}
			count := increment(t, writers[0], 500)
			writers[0].Call("BGREWRITEAOF")
			awaitLog(t, first, "stored a snapshot") // which waits for the bridge, and must not hold healing up

			require.NoError(t, harm(c))
			testkit.Eventually(t, "it has healed", func() bool {
				count += increment(t, writers[0], 20) + increment(t, writers[1], 1)
				return strings.Contains(first.Output(), healed)
			})
			await(t, writers[0], "SET last 1", "+OK")
			testkit.Eventually(t, "the follower has it all", func() bool {
				follower := testkit.Dial(t, c.Knell[1].Addr) // it disconnects everyone if it loads again
				defer follower.Close()
				reply, _ := follower.Do("MGET", "count", "last")
				return reply.String() == fmt.Sprintf(`["%d" "1"]`, count)
			})

			c.Knell[1].Kill()
			writers[0].Send("SHUTDOWN")
			awaitLog(t, first, "released the lease")
			first.Kill()
			require.NoError(t, c.js().DeleteStream(t.Context(), "KNELL_main"))
			next := c.dial(c.primary(c.add()))
			next.Expect("MGET count last", fmt.Sprintf(`["%d" "1"]`, count))
			events := delivered(t, next, c.js())
			assert.NoError(t, natstest.Check(events, events[0].History(), 1, uint64(count+1)))
		})
	}
}

func TestWritesAreRefusedWhileSnapshotsAgeOut(t *testing.T) {
	t.Parallel()
	c, servers := startSet(t, 1)
	primary := c.dial(servers[0])
	primary.Expect("SET k v", "+OK")
	c.setMaxAge(snapshotStore, 100*time.Millisecond)
	awaitLog(t, servers[0], "NATS cannot be trusted to rebuild")
	testkit.Eventually(t, "the snapshot has aged out", func() bool { return c.stream(snapshotStore).CachedInfo().State.Msgs == 0 })
	assert.Equal(t, "1", primary.Info("log_damaged"))
	assert.Regexp(t, "^MISCONF .*"+snapshotStore+".*max_age.*nats stream edit", primary.Call("SET", "k", "refused").Text)
	primary.Expect("GET k", `"v"`)

	c.setMaxAge(snapshotStore, 0)
	await(t, primary, "SET token v PX 1", "+OK")
	assert.Equal(t, "0 1 0", primary.Info("log_damaged")+" "+primary.Info("log_damages")+" "+primary.Info("log_losses"))
	await(t, primary, "DBSIZE", "1")
	servers[0].Kill()
	c.dial(c.add()).Expect("GET k", `"v"`)
}

func TestAPrimaryThatCannotHealSavesItsDataWhenStopped(t *testing.T) {
	t.Parallel()
	c, servers := startSet(t, 1)
	c.dial(servers[0]).Expect("SET k v", "+OK")
	config := c.stream(snapshotStore).CachedInfo().Config
	config.MaxBytes = 1
	_, err := c.js().UpdateStream(t.Context(), config)
	require.NoError(t, err)
	require.NoError(t, c.stream(snapshotStore).Purge(t.Context()))
	awaitLog(t, servers[0], "raise that limit")
	require.NoError(t, servers[0].Stop())
	_, report := knell(t, "check", servers[0].Dir)
	assert.Contains(t, report, "Snapshot: 1 key")

	require.NoError(t, servers[0].Start())
	awaitLog(t, servers[0], snapshotStore+" has lost part 0")
	testkit.Dial(t, servers[0].Addr).Expect("GET k", "-LOADING Redis is loading the dataset in memory")
}

func TestNoEmptySetIsBegunOverWhatIsLeftOfOne(t *testing.T) {
	t.Parallel()
	c, servers := startSet(t, 1)
	servers[0].Kill()
	require.NoError(t, c.stream(logStream).Purge(t.Context()))
	newcomer := c.add()
	awaitLog(t, newcomer, "has been used before")
	require.NoError(t, c.js().DeleteStream(t.Context(), logStream))
	awaitLog(t, newcomer, "holds snapshots of an earlier set")
	assert.Equal(t, -1, newcomer.Followers())
	require.NoError(t, c.js().DeleteStream(t.Context(), snapshotStore))
	c.primary(newcomer)
}

func TestASetWorksUnderSmallLimitsOnPullsAndMessages(t *testing.T) {
	t.Parallel()
	c := startNATS(t, 1, "limits { max_request_batch: 2 }")
	c.reconfigure("accounts {A {jetstream: enabled, limits {max_payload: 4096}, users: [{user: a, password: b}]}}\nno_auth_user: a")
	first := c.add()
	primary := c.dial(first)
	c.primary(first)
	for range 20 {
		primary.Call("INCR", "count")
	}
	primary.Expect("SET long "+strings.Repeat("x", 20_000), "+OK")
	second := c.add()
	follower := c.dial(second)
	follower.Expect("GET count", `"20"`)
	follower.Expect("STRLEN long", "20000")
	_, err := localset.Primary(first, second)
	assert.NoError(t, err)
}

func TestASetWorksThroughALeafNodeInAnotherDomain(t *testing.T) {
	t.Parallel()
	hub, c, leafs := startNATS(t, 1, "domain: hub"), startNATS(t, 1, "domain: edge"), localset.Port()
	hub.reconfigure(fmt.Sprintf("max_payload: 8192\nleafnodes {listen: 127.0.0.1:%d}", leafs))
	c.reconfigure(fmt.Sprintf("max_payload: 8192\nleafnodes {remotes: [{url: \"nats://127.0.0.1:%d\"}]}", leafs))

	for _, flags := range [][]string{{"--name", "far", "--nats-domain", "hub"}, {"--name", "near"}} {
		first := c.primary(c.add(flags...))
		primary := c.dial(first)
		primary.Expect("SET long "+strings.Repeat("x", 20_000), "+OK")
		primary.Call("BGREWRITEAOF")
		awaitLog(t, first, "stored a snapshot")
		c.dial(c.add(flags...)).Expect("STRLEN long", "20000")
		assert.NotContains(t, first.Output(), "too few replicas")
	}
	hub.stream("KNELL-LOG_far")
	hub.stream("OBJ_KNELL-SNAPSHOTS_far")
	c.stream("KNELL-LOG_near")
}

// reconfigure restarts the first NATS server with more lines in its configuration.
func (c *cluster) reconfigure(lines string) {
	path := c.NATS[0].Dir + ".conf"
	config, err := os.ReadFile(path)
	require.NoError(c.t, err)
	require.NoError(c.t, os.WriteFile(path, append(config, lines+"\n"...), 0o600))
	c.NATS[0].Kill()
	require.NoError(c.t, c.NATS[0].Start())
}

func TestALogThatWasRolledBackWhileEveryServerWasDownIsNoticed(t *testing.T) {
	t.Parallel()
	c, dir, earlier := startNATS(t, 1), t.TempDir(), filepath.Join(t.TempDir(), "store")
	server, nats := c.primary(c.add("--dir", dir, "--replicate-lease", "1000")), c.NATS[0]
	c.dial(server).Expect("SET kept 1", "+OK")
	history := c.dial(server).Info("feed_history")
	require.NoError(t, server.Stop())
	require.NoError(t, nats.Stop())
	require.NoError(t, os.CopyFS(earlier, os.DirFS(nats.Dir)))

	require.NoError(t, nats.Start())
	require.NoError(t, server.Start())
	c.dial(c.primary(server)).Expect("SET lost 1", "+OK")
	bookmark := func() string {
		text, _ := os.ReadFile(filepath.Join(dir, "replica-set.place"))
		return string(text)
	}
	before := bookmark()
	testkit.Eventually(t, "the server has noted its place", func() bool { return bookmark() != before })
	server.Kill()
	nats.Kill()
	require.NoError(t, os.RemoveAll(nats.Dir))
	require.NoError(t, os.Rename(earlier, nats.Dir))

	require.NoError(t, nats.Start())
	require.NoError(t, server.Start())
	primary := c.dial(c.primary(server))
	primary.Expect("MGET kept lost", `["1" nil]`)
	assert.Equal(t, "1", primary.Info("log_losses"))
	testkit.Eventually(t, "the feed has a new history", func() bool { return primary.Info("feed_history") != history })
}
