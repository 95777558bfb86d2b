package broker_test

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/base/clock"
	"github.com/knell-broker/knell/internal/redis/client"
	"github.com/knell-broker/knell/internal/test/faultfs"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

func onDir(t *testing.T, dir *faultfs.Dir, policy string) broker.Options {
	s := settings{"port": "0", "dir": t.TempDir(), "appendonly": "yes", "appendfsync": policy, "feed-events": "$"}
	return broker.Options{Settings: s, Clock: clock.NewManual(epoch), Feed: true}.OnDir(dir, 300)
}

// history is a run in which the nth write makes the key n the nth event. It
// crosses segments, takes snapshots, strips segments and removes them.
type history struct {
	acknowledged, delivered atomic.Int64
}

// play stops at the first write that is not acknowledged.
func (h *history) play(t *testing.T, opts broker.Options) {
	s, err := broker.Open(opts)
	if err != nil {
		return
	}
	go s.Serve() //nolint:errcheck // errors are the point
	defer s.Close()
	c, err := client.Dial(s.Addr().String())
	require.NoError(t, err)
	defer c.Close()
	for n := int64(1); n <= 16; n++ {
		if _, err := c.Do("SET", fmt.Sprint(n), "v"); err != nil {
			assert.ErrorContains(t, err, "MISCONF")
			return
		}
		h.acknowledged.Store(n)
		if n%5 == 0 {
			_, _ = c.Do("SAVE")
		}
		if n != 8 {
			continue
		}
		if _, err := s.Feed().Read(t.Context(), 8, 1); err == nil {
			h.delivered.Store(8)
			s.Feed().Delivered(8)
			testkit.Eventually(t, "they are forgotten", func() bool {
				opts.Clock.(*clock.Manual).Advance(time.Minute)
				first, _, _ := s.Feed().Progress()
				return first == 9
			})
		}
	}
}

// aftermath is a directory, and what had been promised by then.
type aftermath struct {
	when                    string
	dir                     *faultfs.Dir
	acknowledged, delivered int64
}

// verify reopens the directory. Data and feed must agree, and break no promise.
func (a aftermath) verify(t *testing.T) {
	t.Run(a.when, func(t *testing.T) {
		s := testserver.Start(t, onDir(t, a.dir, "always"))
		c := s.Dial()
		keys, err := strconv.ParseUint(c.Call("DBSIZE").Text, 10, 64)
		require.NoError(t, err)
		require.GreaterOrEqual(t, int64(keys), max(a.acknowledged, a.delivered))
		for n := range keys {
			c.Expect(fmt.Sprint("GET ", n+1), `"v"`)
		}

		c.Expect(fmt.Sprint("SET ", keys+1, " v"), "+OK")
		first, delivered, last := s.Feed().Progress()
		require.Equal(t, keys+1, last)
		require.LessOrEqual(t, int64(delivered), a.delivered)
		require.LessOrEqual(t, first, delivered+1)
		for _, e := range readFeed(t, s, first, last) {
			require.Equal(t, fmt.Sprint(e.Seq), string(e.Key))
		}
	})
}

func TestACrashAtEachFileOperation(t *testing.T) {
	testkit.Slow(t)
	for _, policy := range []string{"always", "everysec", "no"} {
		var h history
		var mu sync.Mutex // guards chance and crashes
		var crashes []aftermath
		dir, chance := faultfs.New(), rand.New(rand.NewPCG(1, 6))
		dir.Hook(func(op, name string) error {
			mu.Lock()
			defer mu.Unlock()
			when, acknowledged, delivered := fmt.Sprint(policy, " before ", op, " ", name), h.acknowledged.Load(), h.delivered.Load()
			crashes = append(crashes, aftermath{"killed " + when, dir.Crash(nil), acknowledged, delivered})
			if policy != "always" {
				acknowledged = 0
			}
			for range 3 {
				crashes = append(crashes, aftermath{"power lost " + when, dir.Crash(chance), acknowledged, delivered})
			}
			return nil
		})
		h.play(t, onDir(t, dir, policy))
		require.EqualValues(t, 16, h.acknowledged.Load())
		for _, a := range crashes {
			a.verify(t)
		}
	}
}

func TestAFailureAtEachFileOperation(t *testing.T) {
	testkit.Slow(t)
	for _, lasting := range []bool{false, true} {
		for failing, reached := int64(1), true; reached; failing++ {
			var h history
			var ops atomic.Int64
			dir := faultfs.New()
			dir.Hook(func(string, string) error {
				if n := ops.Add(1); n == failing || lasting && n > failing {
					return syscall.EIO
				}
				return nil
			})
			h.play(t, onDir(t, dir, "always"))
			reached = ops.Load() >= failing
			after := dir.Crash(rand.New(rand.NewPCG(uint64(failing), 7)))
			aftermath{fmt.Sprint("operation ", failing, " lasting ", lasting), after, h.acknowledged.Load(), h.delivered.Load()}.verify(t)
		}
	}
}

func failOps(dir *faultfs.Dir, failing string) {
	dir.Hook(func(op, _ string) error {
		if op == failing {
			return syscall.ENOSPC
		}
		return nil
	})
}

func TestAFullDiskRefusesWritesUntilThereIsRoom(t *testing.T) {
	dir := faultfs.New()
	opts := onDir(t, dir, "everysec")
	s := testserver.Start(t, opts)
	c, events := s.Dial(), s.Subscribe("__keyevent@0__:expired")
	c.Expect("SET token v PX 10", "+OK")

	failOps(dir, "reserve")
	var refusal client.Reply
	for i := 0; refusal.Kind != '-'; i++ {
		refusal = c.Call("SET", fmt.Sprint(i), "v")
	}
	assert.Regexp(t, "^MISCONF .* no space left on device", refusal.Text)
	assert.Equal(t, "err", c.Info("aof_last_write_status"))
	c.Expect("GET 0", `"v"`)
	opts.Clock.(*clock.Manual).Advance(time.Second)
	c.Expect("GET token", "nil")
	events.Expect("PING", `["pong" ""]`) // an expiry that cannot be recorded is not announced

	failOps(dir, "")
	testkit.Eventually(t, "writes run again", func() bool { return c.Call("SET", "k", "v").Kind == '+' })
	assert.Equal(t, "token", events.Next().Items[3].Text)
}

func TestAWriteThatFailedIsNeitherAcknowledgedNorShown(t *testing.T) {
	dir := faultfs.New()
	s := testserver.Start(t, onDir(t, dir, "everysec"))
	c, other := s.Dial(), s.Dial()
	c.Expect("SET safe v", "+OK")

	failOps(dir, "write")
	assert.Contains(t, c.Call("SET", "doubtful", "v").Text, "may or may not take effect")
	other.Expect("GET safe", `"v"`)
	for _, command := range [][]string{{"GET", "doubtful"}, {"DBSIZE"}, {"SET", "k", "v"}} {
		assert.Contains(t, other.Call(command...).Text, "MISCONF")
	}

	failOps(dir, "")
	testkit.Eventually(t, "the write is made", func() bool { return other.Call("GET", "doubtful").Text == "v" })
}

func TestAfterAFailedSyncNothingDoubtfulIsRead(t *testing.T) {
	dir := faultfs.New()
	s, err := broker.Open(onDir(t, dir, "always"))
	require.NoError(t, err)
	go s.Serve() //nolint:errcheck // Close returns the same error
	c, other := testkit.Dial(t, s.Addr().String()), testkit.Dial(t, s.Addr().String())
	other.Expect("PING", "+PONG")
	failOps(dir, "sync")
	assert.Contains(t, c.Call("SET", "doubtful", "v").Text, "may or may not take effect")
	assert.Contains(t, other.Call("GET", "doubtful").Text, "MISCONF")
	assert.Equal(t, "err", other.Info("aof_last_write_status"))
	assert.Error(t, s.Close())
}
