package system

import (
	"fmt"
	"io"
	"slices"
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

const readOnly = "-READONLY You can't write against a read only replica."

func TestAFollowerHasTheDataAndTheNotifications(t *testing.T) {
	t.Parallel()
	c, servers := startSet(t, 2, "--notify-keyspace-events", "KEAn", "--feed-stream-maxlen", "100")
	primary, follower := c.dial(servers[0]), c.dial(servers[1])
	here, there := c.dial(servers[0]), c.dial(servers[1])
	here.Call("PSUBSCRIBE", "__key*")
	there.Call("PSUBSCRIBE", "__key*")
	blocked := c.dial(servers[1])
	blocked.Send("XREAD", "BLOCK", "0", "STREAMS", "stream", "0")

	huge := strings.Repeat("x", 3<<20) // several messages
	primary.Expect("SET huge "+huge, "+OK")
	for command := range strings.SplitSeq("SELECT 2;SET a 1;FLUSHDB;SELECT 0;SADD set 1 2 3;SPOP set;MULTI;RPUSH list a b;RENAME list moved;EXEC;"+
		"XADD stream 1-1 f v;HSET hash f 1 g 2;HPEXPIRE hash 1 FIELDS 1 f;SET last 1 PX 20", ";") {
		require.NotEqual(t, byte('-'), primary.Call(strings.Fields(command)...).Kind, command)
	}
	for heard := ""; !strings.HasSuffix(heard, `expired" "last"]`); {
		heard = here.Next().String()
		require.Equal(t, heard, there.Next().String())
	}
	assert.Equal(t, `[["stream" [["1-1" ["f" "v"]]]]]`, blocked.Next().String())
	for _, command := range []string{"SMEMBERS set", "LRANGE moved 0 -1", "HGETALL hash", "DBSIZE", "GET huge", "XRANGE __events__ - +"} {
		assert.True(t, primary.Call(strings.Fields(command)...).String() == follower.Call(strings.Fields(command)...).String(), command)
	}

	follower.Expect("SET k v", readOnly)
	assert.Contains(t, follower.Call("EVAL", "return redis.call('del', 'set')", "0").String(), readOnly)
	follower.Expect("BGREWRITEAOF", "-ERR only the primary compacts a replica set's log")
	assert.Equal(t, "standby", follower.Info("bridge_state"))
}

func TestAFollowerHidesAnOverdueKeyAndTheNextPrimaryAnnouncesIt(t *testing.T) {
	t.Parallel()
	c, servers := startSet(t, 2, "--replicate-lease", "4000")
	primary, follower, subscriber := c.dial(servers[0]), c.dial(servers[1]), c.dial(servers[1])
	subscriber.Call("SUBSCRIBE", "__keyevent@0__:expired", "+switch-master")
	subscriber.Next()
	primary.Expect("MULTI", "+OK")
	primary.Expect("SET token:1 v PX 1", "+QUEUED")
	primary.Expect("CLIENT PAUSE 600000 WRITE", "+QUEUED") // so that the primary cannot expire it
	primary.Expect("EXEC", "[+OK +OK]")
	await(t, follower, "DBSIZE", "1")
	await(t, follower, "GET token:1", "nil")
	follower.Expect("DBSIZE", "1")

	servers[0].Kill()
	heard := []string{subscriber.Next().Items[2].Text, subscriber.Next().Items[2].Text}
	assert.ElementsMatch(t, []string{"token:1", "main " + hostPort(servers[0]) + " " + hostPort(servers[1])}, heard)
	events := delivered(t, follower, c.js())
	require.NoError(t, natstest.Check(events, events[0].History(), 1, 3))
	assert.Equal(t, "expired restart", events[2].Event+" "+events[2].Cause)
}

func TestHandingOver(t *testing.T) {
	t.Parallel()
	c, servers := startSet(t, 3, "--replicate-lease", "600000") // so none of this waits for the lease
	admin, writer, subscriber := c.dial(servers[0]), c.dial(servers[0]), c.dial(servers[0])
	subscriber.Call("SUBSCRIBE", "__keyevent@0__:set")
	for command, want := range map[string]string{
		"FAILOVER TO 127.0.0.1 1":  "-ERR FAILOVER target HOST and PORT is not a replica.",
		"FAILOVER ABORT":           "-ERR No failover in progress.",
		"FAILOVER TIMEOUT 0":       "-ERR FAILOVER timeout must be greater than 0",
		"FAILOVER FORCE":           "-ERR FAILOVER with force option requires both a timeout and target HOST and IP.",
		"FAILOVER NOW":             "-ERR syntax error",
		"SENTINEL MASTER other":    "-ERR No such master with that name",
		"PUBLISH +switch-master x": "-ERR only the server publishes on +switch-master, since it redirects clients",
	} {
		admin.Expect(command, want)
	}

	admin.Queue("SET", "before", "1")
	admin.Send(strings.Fields("FAILOVER TIMEOUT 60000 TO " + hostPort(servers[2]))...)
	assert.Equal(t, "+OK +OK", admin.Next().String()+" "+admin.Next().String())
	admin.Expect("SET k v", readOnly)
	admin.Expect("FAILOVER", "-ERR FAILOVER is not valid when server is a replica.")
	admin.Expect("SENTINEL GET-MASTER-ADDR-BY-NAME main", fmt.Sprintf("%q", strings.Fields(hostPort(servers[2]))))
	assert.Equal(t, "slave up", admin.Info("role")+" "+admin.Info("master_link_status"))
	_, err := writer.Do("PING")
	assert.Error(t, err, "a client that may want the primary is disconnected")
	require.Same(t, servers[2], c.primary(servers...))
	c.dial(servers[2]).Expect("SET after 1", "+OK")
	assert.Equal(t, "before after", subscriber.Next().Items[2].Text+" "+subscriber.Next().Items[2].Text)

	t.Log("a stop hands over, and the last one leaves the lease free")
	require.NoError(t, servers[2].Stop())
	next := c.primary(servers[:2]...)
	c.dial(next).Send("SHUTDOWN")
	require.NoError(t, next.Wait())
	last := servers[slices.Index(servers, next)^1]
	require.NoError(t, c.primary(last).Stop())
	require.NoError(t, servers[2].Start())
	again := c.dial(c.primary(servers[2]))
	again.Expect("MGET before after", `["1" "1"]`)
	again.Expect("FAILOVER", "-ERR FAILOVER requires connected replicas.")
	events := delivered(t, again, c.js())
	assert.NoError(t, natstest.Check(events, events[0].History(), 1, 2))
}

func TestOnlyThePrimaryServesABlockedWrite(t *testing.T) {
	t.Parallel()
	c, servers := startSet(t, 2)
	worker := c.dial(servers[0])
	for command := range strings.SplitSeq("MULTI;FAILOVER TIMEOUT 15000;EXEC", ";") {
		worker.Queue(strings.Fields(command)...)
	}
	worker.Send("BLPOP", "jobs", "0")
	primary := c.dial(c.primary(servers[1]))
	primary.Expect("RPUSH jobs job", "1")
	require.NoError(t, worker.SetDeadline(time.Now().Add(testkit.Patience)))
	replies, _ := io.ReadAll(worker.Conn.Conn)
	assert.Equal(t, "+OK\r\n+QUEUED\r\n*1\r\n+OK\r\n", string(replies))
	await(t, c.dial(servers[0]), "LLEN jobs", "1")
}

func TestABusyFollowerDoesNotTakeOver(t *testing.T) {
	t.Parallel()
	c, servers := startSet(t, 2, "--busy-reply-threshold", "1")
	primary, follower := c.dial(servers[0]), c.dial(servers[1])
	c.dial(servers[1]).Send("EVAL_RO", "while true do end", "0")
	testkit.Eventually(t, "it is busy", func() bool { return follower.Call("PING").Kind == '-' })
	assert.Regexp(t, "no other server took over|requires connected replicas", primary.Call("FAILOVER", "TIMEOUT", "100").Text)
	follower.Expect("SCRIPT KILL", "+OK")
	assert.Same(t, servers[0], c.primary(servers...))
}

func TestSettingsThatDifferAreLogged(t *testing.T) {
	t.Parallel()
	c, servers := startSet(t, 1)
	other := c.add("--databases", "4")
	awaitLog(t, servers[0], "setting=databases here=16 there=4 server="+other.Addr)
	c.dial(servers[0]).Expect("SWAPDB 0 9", "+OK")
	assert.Error(t, other.Wait())
	assert.Contains(t, other.Output(), "it uses database 9, but `databases` is 4")
}

func TestWhatCannotBeASet(t *testing.T) {
	t.Parallel()
	old := natstest.Installed(t, "server_name: veteran")
	for _, tt := range []struct{ nats, want string }{
		{"", "replicate needs nats to name"},
		{"embedded", "replicate needs nats to name"},
		{old.URL(), `the NATS server "veteran" at \S+ is version 2\.\d+\.\d+, which is not safe for a replica set: use 2.12.3 or later`},
	} {
		exitCode, output := knell(t, "--port", "0", "--dir", t.TempDir(), "--replicate", "yes", "--nats", tt.nats)
		assert.NotZero(t, exitCode)
		assert.Regexp(t, tt.want, output)
	}
}

func TestSeveralSetsMakeOneFeed(t *testing.T) {
	t.Parallel()
	const tokens = 60
	c, names := startNATS(t, 1), []string{"east", "west"}
	var sources []*jetstream.StreamSource
	var sets [][]*localset.Server
	for _, name := range names {
		sets = append(sets, []*localset.Server{c.add("--name", name), c.add("--name", name)})
		sources = append(sources, &jetstream.StreamSource{Name: "KNELL_" + name, FilterSubject: "knell.*.*.expired.token"})
	}
	var primaries []*testkit.Client
	for _, set := range sets {
		primaries = append(primaries, c.dial(c.primary(set...)))
		primary := primaries[len(primaries)-1]
		testkit.Eventually(t, "its stream exists", func() bool { return primary.Info("bridge_state") == "connected" })
	}
	js := c.js()
	_, err := js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "KNELL_all", Sources: sources})
	require.NoError(t, err)

	for i := range tokens {
		if i == tokens/2 {
			primaries[0].Expect("FAILOVER TIMEOUT 15000", "+OK")
			primaries[0] = c.dial(c.primary(sets[0]...))
		}
		primaries[i%2].Expect(fmt.Sprintf("SET token:%d v PX %d", i, 1+i), "+OK")
	}
	testkit.Eventually(t, "every expiry is in the merged stream", func() bool { return natstest.State(t, js, "all").Msgs >= tokens })
	events, from := natstest.Read(t, js, "all"), map[string]string{}
	assert.NoError(t, natstest.Ordered(events))
	assert.NoError(t, natstest.Once(events))
	for _, e := range events {
		from[e.Key] += e.Source
	}
	for i := range tokens {
		assert.Equal(t, names[i%2], from[fmt.Sprint("token:", i)])
	}
}
