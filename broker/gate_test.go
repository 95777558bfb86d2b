package broker_test

import (
	"fmt"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/base/clock"
	"github.com/knell-broker/knell/internal/test/faultfs"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
	"github.com/knell-broker/knell/notify"
)

// serveFaulty is testserver.Start for a server whose Close may fail.
func serveFaulty(t *testing.T, opts broker.Options) *broker.Server {
	s, err := broker.Open(opts)
	require.NoError(t, err)
	go s.Serve() //nolint:errcheck // Close returns the same error
	t.Cleanup(func() { _ = s.Close() })
	return s
}

// stallingClock now and then holds its reader up, as a busy machine would. That
// lets the disk fail in the middle of a pipeline.
type stallingClock struct {
	clock.System
	reads atomic.Int64
}

func (c *stallingClock) Now() time.Time {
	if c.reads.Add(1)%100 == 0 {
		time.Sleep(100 * time.Microsecond)
	}
	return c.System.Now()
}

func TestNoAcknowledgedWriteIsLostWhenTheDiskFailsUnderDeepPipelines(t *testing.T) {
	for _, policy := range []string{"everysec", "always"} {
		for round := range int64(6) {
			dir := faultfs.New()
			opts := onDir(t, dir, policy).OnDir(dir, 0)
			opts.Clock = new(stallingClock)
			s := serveFaulty(t, opts)
			var writes atomic.Int64
			dir.Hook(func(op, _ string) error {
				if op == "write" && writes.Add(1) > 3+round {
					return syscall.EFBIG
				}
				return nil
			})
			acknowledged := make([][]string, 6)
			var writers sync.WaitGroup
			for w := range acknowledged {
				c := testkit.Dial(t, s.Addr().String())
				writers.Go(func() { acknowledged[w] = writeUntilRefused(c, w, 1+150*w) })
			}
			writers.Wait()

			after := testserver.Start(t, onDir(t, dir.Crash(nil), policy)).Dial()
			for _, keys := range acknowledged {
				if len(keys) > 0 {
					require.Equal(t, fmt.Sprint(len(keys)), after.Call(append([]string{"EXISTS"}, keys...)...).Text, policy)
				}
			}
		}
	}
}

func writeUntilRefused(c *testkit.Client, writer, depth int) (acknowledged []string) {
	key := func(n int) string { return fmt.Sprint(writer, ":", n) }
	for first := 0; ; first += depth {
		for n := range depth {
			c.Queue("SET", key(first+n), "v")
		}
		_ = c.Flush() // if it fails, so does the read
		for n := range depth {
			if r, err := c.Receive(); err != nil || r.Kind != '+' {
				return acknowledged
			}
			acknowledged = append(acknowledged, key(first+n))
		}
	}
}

func TestWhatIsRecordedWhileTheJournalIsStuckIsNotShown(t *testing.T) {
	dir := faultfs.New()
	opts := onDir(t, dir, "everysec")
	opts.Settings["feed-stream-maxlen"], opts.Settings["feed-events"] = "100", "x"
	s := serveFaulty(t, opts)
	dial := func() *testkit.Client { return testkit.Dial(t, s.Addr().String()) }
	c, blocked, reader := dial(), dial(), dial()
	blocked.Send("XREAD", "BLOCK", "0", "STREAMS", "__events__", "$")
	testkit.Eventually(t, "it blocks", func() bool { return c.Info("blocked_clients") == "1" })

	failOps(dir, "write")
	assert.Contains(t, c.Call("SET", "k", "v").Text, "MISCONF")
	reader.Expect("XLEN __events__", "0")
	s.Feed().MarkLost(1, 1)
	assert.Contains(t, blocked.Next().Text, "MISCONF")
	assert.Contains(t, reader.Call("XLEN", "__events__").Text, "MISCONF")
}

func TestExpireReturnsOnceTheJournalHasTheExpiry(t *testing.T) {
	dir := faultfs.New()
	opts := onDir(t, dir, "always")
	opts.Settings["feed-events"] = "x"
	s := testserver.Start(t, opts)
	s.Dial().Expect("SET token v PX 10", "+OK")
	opts.Clock.(*clock.Manual).Advance(time.Second)
	s.Expire()

	after := testserver.Start(t, onDir(t, dir.Crash(nil), "always"))
	assert.Equal(t, notify.Active, readFeed(t, after, 1, 1)[0].Cause)
}

func TestAPushThatWaitsBehindALongReplyAlsoWaitsForItsCommit(t *testing.T) {
	names := []string{"SUBSCRIBE", "__keyspace@0__:k"}
	for i := range 30_000 {
		names = append(names, fmt.Sprint("c", i))
	}
	dir := faultfs.New()
	opts := onDir(t, dir, "everysec")
	opts.Clock = new(stallingClock)
	s := serveFaulty(t, opts)
	subscriber, writer := testkit.Dial(t, s.Addr().String()), testkit.Dial(t, s.Addr().String())
	failOps(dir, "write")
	subscriber.Send(names...)
	subscriber.Send("PING")
	subscriber.Next()
	require.Contains(t, writer.Call("SET", "k", "v").Text, "MISCONF")
	for r, err := subscriber.Receive(); err == nil && r.Kind == '*' && r.Items[0].Text != "pong"; r, err = subscriber.Receive() {
		require.Equal(t, "subscribe", r.Items[0].Text)
	}
}
