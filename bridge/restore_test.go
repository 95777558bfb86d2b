package bridge_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/bridge"
	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/base/clock"
	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/internal/storage/vfs"
	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

// site is a real server and its bridge, and a consumer that remembers every id.
type site struct {
	*testkit.Client
	t      *testing.T
	nats   *natstest.Server
	dir    string
	now    *clock.Manual
	server *testserver.Server
	log    testkit.Log
	stop   func()
	keyOf  map[string]string // by id
}

func newSite(t *testing.T) *site {
	s := &site{t: t, nats: natstest.Embedded(t), dir: t.TempDir(), now: clock.NewManual(time.Now()), keyOf: map[string]string{}}
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(s.log.String())
		}
	})
	return s
}

func (s *site) start() {
	s.server = testserver.Start(s.t, broker.Options{
		Settings: map[string]string{"dir": s.dir, "appendonly": "yes"}, Feed: true, Clock: s.now, Logger: s.log.Logger(),
	})
	opts := bridge.Options{URL: s.nats.URL(), Connect: []nats.Option{s.nats.Login()}, Logger: s.log.Logger()}
	opts.Hurry(testkit.Patience, 50*time.Millisecond)
	ctx, cancel := context.WithCancel(s.t.Context())
	var running sync.WaitGroup
	server := s.server
	running.Go(func() { assert.NoError(s.t, bridge.Run(ctx, server.Feed(), opts)) })
	s.Client = server.Dial()
	s.stop = func() {
		cancel()
		running.Wait()
		assert.NoError(s.t, server.Close())
	}
	s.t.Cleanup(s.stop)
}

func (s *site) write(prefix string, n int) {
	args := []string{"MSET"}
	for i := range n {
		args = append(args, fmt.Sprint(prefix, i), "v")
	}
	require.Equal(s.t, "OK", s.Call(args...).Text)
}

// consume waits for the backlog, and requires that no id has named two events.
func (s *site) consume() []natstest.Stored {
	s.t.Helper()
	testkit.Eventually(s.t, "all is delivered", func() bool {
		return s.Info("feed_backlog_events") == "0" && s.Info("bridge_state") == "connected"
	})
	events := natstest.Read(s.t, s.nats.Client(), name)
	for _, e := range events {
		if before, seen := s.keyOf[e.ID]; seen {
			require.Equal(s.t, before, e.Event+" "+e.Key, "the id %s is used twice", e.ID)
		}
		s.keyOf[e.ID] = e.Event + " " + e.Key
	}
	return events
}

// snapshotDisk copies the directory as a snapshot of its disk would: the copy
// cannot be told from the original.
func (s *site) snapshotDisk() (dir string) {
	dir = filepath.Join(s.t.TempDir(), "snapshot")
	require.NoError(s.t, os.CopyFS(dir, os.DirFS(s.dir)))
	state, err := datadir.ReadState(vfs.OS(dir))
	require.NoError(s.t, err)
	require.NoError(s.t, datadir.SaveState(vfs.OS(dir), *state))
	return dir
}

func (s *site) deleteStream() {
	require.NoError(s.t, s.nats.Client().DeleteStream(s.t.Context(), streamName))
}

func TestARestoreThatKeepsIdentityReusesNoID(t *testing.T) {
	t.Parallel()
	// meanwhile comes between the end of the original and the start of the copy.
	for label, c := range map[string]struct {
		beforeNATS bool // the backup is from before the bridge first connected
		meanwhile  func(s *site, backup string)
	}{
		"the stream was deleted": {meanwhile: func(s *site, _ string) { s.deleteStream() }},
		"the stream was emptied, and the copy has outgrown it during an outage": {meanwhile: func(s *site, backup string) {
			require.NoError(s.t, findStream(s.t, s.nats.Client()).Purge(s.t.Context()))
			s.nats.Stop()
			s.dir = backup
			s.start()
			s.write("outage", 100)
			s.stop()
			s.nats.Start()
		}},
		"another history has buried this one": {beforeNATS: true, meanwhile: func(s *site, _ string) {
			s.dir = s.t.TempDir()
			s.start()
			s.write("other", 100)
			s.consume()
			s.stop()
		}},
	} {
		t.Run(label, func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			if c.beforeNATS {
				s.nats.Stop()
			}
			s.start()
			s.write("shared", 10)
			if !c.beforeNATS {
				s.consume()
			}
			s.stop()
			backup := s.snapshotDisk()
			if c.beforeNATS {
				s.nats.Start()
			}
			s.start()
			s.write("original", 20)
			s.consume()
			s.stop()

			c.meanwhile(s, backup)
			s.dir = backup
			s.start()
			s.write("own", 30)
			events := s.consume()
			assert.Equal(t, "own29", events[len(events)-1].Key)
			assert.NotZero(t, s.log.Count("new history"))
		})
	}
}

func TestAnOrdinaryRestartKeepsItsHistory(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for round := range 3 {
		s.start()
		s.write(fmt.Sprint(round, ":"), 10)
		events := s.consume()
		require.NoError(t, natstest.Check(events, events[0].History(), 1, uint64(10*round+10)))
		s.stop()
	}
}

// pass lets minutes go by, each with a round of the server's chores.
func (s *site) pass(minutes int) {
	for range minutes {
		s.now.Advance(time.Minute)
		s.Expect("SET chores v PX 1", "+OK")
		s.now.Advance(time.Second)
		testkit.Eventually(s.t, "the expiry cycle has run", func() bool { return s.server.Status().Volatile == 0 })
	}
}

// forget moves the clock until the server has dropped the first events of its feed.
func (s *site) forget(events uint64) {
	s.t.Helper()
	testkit.Eventually(s.t, "they are forgotten", func() bool {
		s.now.Advance(time.Minute)
		first, _, _ := s.server.Feed().Progress()
		return first == events+1
	})
}

func TestDeliveredEventsAreKeptForAsLongAsNATSIsDown(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.start()
	s.write("token", 10)
	s.consume()
	s.pass(1)
	s.nats.Stop()
	testkit.Eventually(t, "the bridge notices", func() bool { return s.Info("bridge_state") == "disconnected" })
	s.pass(10)
	first, _, _ := s.server.Feed().Progress()
	assert.EqualValues(t, 1, first)
}

func TestAGapForForgottenEventsIsCountedAndHasItsOwnID(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.start()
	s.write("token", 10)
	s.consume()
	s.forget(10)
	s.deleteStream()
	testkit.Eventually(t, "the loss is counted", func() bool { return s.Info("feed_lost_events") == "10" })
	s.consume()
	s.stop()

	s.start()
	events := s.consume()
	require.Len(t, events, 1, "one gap, however often the bridge connects")
	assert.Equal(t, []uint64{11, 1, 10}, []uint64{events[0].Seq, events[0].From, events[0].To})
}

func TestAHistoryIsCheckedAgainstTheStreamBeforeItIsLeft(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.start()
	s.write("old", 10)
	s.consume()
	s.stop()
	s.deleteStream()
	copied := filepath.Join(t.TempDir(), "copy")
	require.NoError(t, os.CopyFS(copied, os.DirFS(s.dir)))

	s.nats.Stop()
	s.dir = copied
	s.start()
	s.log.Await(t, "cannot deliver events to NATS")
	s.nats.Start()
	s.write("new", 1)
	assert.Len(t, s.consume(), 11, "the old history's events are sent again")
}
