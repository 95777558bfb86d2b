package system

import (
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/redis/client"
	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
)

// The client that reads slowly still has replies queued when the primary gives its
// unacknowledged changes up.
func TestNoOutputTellsOfAChangeThatTheLogNeverTook(t *testing.T) {
	t.Parallel()
	c, proxy := startNATS(t, 1), natstest.NewProxy(t)
	proxy.Forward(c.URL())
	server := c.primary(c.add("--nats", proxy.URL(), "--replicate-lease", "4000"))
	writer, slow, subscriber, blocked := c.dial(server), c.dial(server), c.dial(server), c.dial(server)
	writer.Expect("SETRANGE large 20000000 x", "20000001")
	subscriber.Call("SUBSCRIBE", "__keyevent@0__:rpush", "news")
	subscriber.Next()
	blocked.Send("BLPOP", "jobs", "0")
	testkit.Eventually(t, "it is blocked", func() bool { return writer.Info("blocked_clients") == "1" })
	slow.Send("GET", "large")
	testkit.Eventually(t, "the reply is stuck", func() bool { return strings.Contains(writer.Call("CLIENT", "LIST").Text, "cmd=get") })

	proxy.Cut()
	for range 1000 {
		writer.Queue("RPUSH", "jobs", "job")
		slow.Queue("INCR", "count")
	}
	writer.Send("PUBLISH", "news", "done")
	slow.Send("PING")
	awaitLog(t, server, "changes that the log did not acknowledge")

	for _, c := range []*testkit.Client{slow, writer, subscriber, blocked} {
		require.NoError(t, c.SetDeadline(time.Now().Add(testkit.Patience)))
		for reply, err := c.Receive(); err == nil; reply, err = c.Receive() {
			assert.True(t, reply.Kind == '-' || len(reply.Text) == 20000001, "%.100s", reply.String())
		}
	}
}

func TestDeepPipelinesLoseNothingAcrossHandovers(t *testing.T) {
	t.Parallel()
	c, servers := startSet(t, 2)
	depths := []int{1, 150, 1000}
	acknowledged := make([]atomic.Int64, len(depths)) // the highest value of each writer's counter
	var stop atomic.Bool
	var writers sync.WaitGroup
	defer writers.Wait()
	defer stop.Store(true)
	for i, depth := range depths {
		writers.Go(func() {
			for turn := 0; !stop.Load(); turn++ {
				if conn, err := client.Dial(servers[turn%2].Addr); err == nil {
					for served := true; served && !stop.Load(); {
						served = countUp(t, conn, strconv.Itoa(i), depth, &acknowledged[i])
					}
					_ = conn.Close()
				}
				time.Sleep(5 * time.Millisecond)
			}
		})
	}
	for turn := range 4 {
		for i := range acknowledged {
			before := acknowledged[i].Load()
			testkit.Eventually(t, "each writer gets on", func() bool { return acknowledged[i].Load() > before })
		}
		require.Same(t, servers[turn%2], c.primary(servers...))
		c.dial(servers[turn%2]).Expect("FAILOVER TIMEOUT 60000", "+OK")
	}
	stop.Store(true)
	writers.Wait()
	last := c.dial(c.primary(servers...))
	for i := range acknowledged {
		stored, err := strconv.ParseInt(last.Call("GET", strconv.Itoa(i)).Text, 10, 64)
		require.NoError(t, err)
		assert.GreaterOrEqual(t, stored, acknowledged[i].Load())
	}
}

// countUp pipelines increments, each of which must give more than the last
// that was acknowledged. It reports whether all were.
func countUp(t *testing.T, conn *client.Conn, key string, depth int, last *atomic.Int64) bool {
	for range depth {
		conn.Queue("INCR", key)
	}
	if conn.SetDeadline(time.Now().Add(testkit.Patience)) != nil || conn.Flush() != nil {
		return false
	}
	for range depth {
		reply, err := conn.Receive()
		if err != nil || reply.Kind == '-' {
			return false
		}
		value, _ := strconv.ParseInt(reply.String(), 10, 64)
		if before := last.Swap(value); value <= before {
			t.Errorf("the counter %s was acknowledged at %d, and later at %d", key, before, value)
		}
	}
	return true
}
