package broker_test

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/bridge"
	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/storage/vfs"
	"github.com/knell-broker/knell/internal/test/faultfs"
	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
)

var storms = flag.Int("storms", 4, "how many seeds TestStorm runs")

// TestStorm combines the faults that other tests try singly. Clients with deep
// pipelines, transactions and blocked reads use a real server and a real bridge,
// while the disk fills, fails and recovers, NATS comes and goes, and the server is
// killed. Afterwards, nothing that any client was told may be missing.
func TestStorm(t *testing.T) {
	for seed := range uint64(*storms) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			s := &storm{t: t, chance: rand.New(rand.NewPCG(seed, 10)), disk: faultfs.New()}
			if seed%2 == 0 {
				s.nats = natstest.Embedded(t)
			} else {
				s.nats = natstest.Installed(t, "")
			}
			defer func() {
				if t.Failed() {
					t.Log(s.log.String())
				}
			}()
			for life := range 3 {
				s.live(life)
			}
			s.checkAftermath()
		})
	}
}

type storm struct {
	t      *testing.T
	chance *rand.Rand
	disk   *faultfs.Dir
	nats   *natstest.Server
	log    testkit.Log
	told   testimony
}

// start runs a server and its bridge on the disk. stop ends both.
func (s *storm) start(policy string) (_ *broker.Server, stop func()) {
	server, err := broker.Open(broker.Options{Feed: true, Clock: new(stallingClock), Logger: s.log.Logger(), Settings: settings{
		"port": "0", "dir": s.t.TempDir(), "appendfsync": policy, "feed-stream-maxlen": "1000",
		"auto-aof-rewrite-min-size": "200kb", "restart-expiry-delay": "0",
	}}.OnDir(s.disk, 64<<10))
	require.NoError(s.t, err)
	ctx, cancel := context.WithCancel(s.t.Context())
	var bridging, serving sync.WaitGroup
	opts := bridge.Options{URL: s.nats.URL(), Connect: []nats.Option{s.nats.Login()}, Logger: s.log.Logger()}
	bridging.Go(func() { assert.NoError(s.t, bridge.Run(ctx, server.Feed(), opts)) })
	serving.Go(func() { _ = server.Serve() }) // it fails when the disk has
	return server, func() {
		cancel()
		bridging.Wait()
		_ = server.Close()
		serving.Wait()
	}
}

// live is one server's time, from its start to its kill.
func (s *storm) live(life int) {
	var failing atomic.Pointer[string] // the operation that the disk fails, or "" for all
	var once atomic.Bool               // it fails just one
	s.disk.Hook(func(op, _ string) error {
		f := failing.Load()
		if f == nil || *f != "" && *f != op {
			return nil
		}
		if *f != "" && once.Load() {
			failing.CompareAndSwap(f, nil)
		}
		return syscall.EIO
	})
	fail := func(op string, justOnce bool) { once.Store(justOnce); failing.Store(&op) }
	policy := []string{"always", "everysec", "no"}[s.chance.IntN(3)]
	server, stop := s.start(policy)
	dismiss := s.told.summon(server.Addr().String(), life, s.chance)
	testkit.Eventually(s.t, "the clients are at work", s.told.grows())

	const room = 1 << 40
	s.disk.SetCapacity(room)
	for range 6 {
		fault := s.chance.IntN(9)
		fmt.Fprintln(&s.log, "fault", fault)
		switch fault {
		case 0:
			s.disk.SetCapacity(room)
			s.disk.SetCapacity(room - s.disk.Free() + s.chance.Int64N(50<<10))
		case 1, 2:
			fail("write", fault == 2)
		case 3:
			fail([]string{"append", "rename", "reserve", "remove"}[s.chance.IntN(4)], false)
		case 4:
			s.nats.Stop()
		case 5:
			s.nats.Stop()
			s.nats.Start()
		default:
			failing.Store(nil)
			s.disk.SetCapacity(vfs.Plenty)
		}
		time.Sleep(time.Duration(s.chance.IntN(150)) * time.Millisecond) // the moment of the next fault
	}
	if s.chance.IntN(3) == 0 {
		fail("sync", false) // from which there is no recovery
		time.Sleep(time.Duration(s.chance.IntN(50)) * time.Millisecond)
	}

	// From the moment of the kill nothing reaches the disk, whatever the server still tries.
	fail("", false)
	stop()
	dismiss()
	var powerLoss *rand.Rand
	if policy == "always" {
		powerLoss = s.chance
	}
	s.disk = s.disk.Crash(powerLoss)
}

func (s *storm) checkAftermath() {
	t := s.t
	s.nats.Stop()
	s.nats.Start()
	server, stop := s.start("everysec")
	defer stop()
	c := testkit.Dial(t, server.Addr().String())
	testkit.Eventually(t, "every token has expired", func() bool { return server.Status().Volatile == 0 })
	testkit.Eventually(t, "the backlog is delivered", func() bool { return c.Info("feed_backlog_events") == "0" })
	events := natstest.Read(t, s.nats.Client(), "main")
	require.NoError(t, natstest.Check(events, c.Info("feed_history"), 1, uint64(len(events))))
	require.Equal(t, fmt.Sprint(len(events)), c.Info("feed_last_seq"))
	s.told.check(t, c, events)
}
