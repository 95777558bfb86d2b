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
	"github.com/knell-broker/knell/internal/clock"
	"github.com/knell-broker/knell/internal/testkit"
	"github.com/knell-broker/knell/internal/testserver"
	"github.com/knell-broker/knell/internal/vfs/faultfs"
)

// serveFaulty is testserver.Start for a server whose Close may fail.
func serveFaulty(t *testing.T, opts broker.Options) *broker.Server {
	s, err := broker.Open(opts)
	require.NoError(t, err)
	go s.Serve() //nolint:errcheck // Close returns the same error
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func TestNoAcknowledgedWriteIsLostWhenTheDiskFailsUnderDeepPipelines(t *testing.T) {
	for _, policy := range []string{"everysec", "always"} {
		for round := range int64(6) {
			dir := faultfs.New()
			s := serveFaulty(t, onDir(t, dir, policy).OnDir(dir, 0))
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

	_, _, last := testserver.Start(t, onDir(t, dir.Crash(nil), "always")).Feed().Progress()
	assert.EqualValues(t, 1, last)
}
