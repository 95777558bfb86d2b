package bridge_test

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/notify"
)

func TestADeletedStreamIsRefilled(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		js := s.Client()
		r.start()
		r.deliver("token", 100)
		r.restart(func() {}) // moves the anchor past them
		require.NoError(t, js.DeleteStream(t.Context(), streamName))
		r.awaitPosition(js, 100) // with no new event to prompt it
		assert.Len(t, r.check(js, 1), 100)
		assert.Equal(t, 1, r.log.Count("has lost events"))
	})
}

func TestAGapStandsForWhatTheFeedNoLongerHas(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		js := s.Client()
		r.start()
		r.deliver("token", 100)
		r.restart(func() {
			require.NoError(t, js.DeleteStream(t.Context(), streamName))
			r.dropped = 60
		})
		r.restart(func() { r.Delivered(0) })

		events := natstest.Read(t, js, name)
		require.Len(t, events, 41)
		assert.NoError(t, natstest.Check(events, r.History(), 61, 101))
		gap := events[40] // it cannot take the number 60, which a consumer may have seen
		assert.Equal(t, "knell.main.0.gap._", gap.Subject)
		assert.Equal(t, []uint64{101, 1, 60}, []uint64{gap.Seq, gap.From, gap.To})

		// Only an anchor from after the gap can tell what the emptied positions held.
		r.change(func() { r.dropped = 105; r.entries = append(r.entries, make([]notify.Entry, 4)...) })
		r.deliver("token", 10)
		standIn := natstest.Read(t, js, name)[41]
		assert.Equal(t, []uint64{105, 102, 105}, []uint64{standIn.Seq, standIn.From, standIn.To})
		r.restart(func() {
			require.NoError(t, findStream(t, js).Purge(t.Context()))
			r.add("token", 1)
		})
		assert.Len(t, r.check(js, 116), 1)
	})
}

func TestACrashBetweenAGapAndItsAnchor(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		r.start()
		r.deliver("token", 10)
		r.restart(func() {})
		r.stop()
		r.add("token", 20)
		r.dropped, r.diskError = 25, errors.New("disk full")
		r.start()
		r.failsWith("disk full")
		r.restart(func() { r.delivered, r.diskError = 5, nil })

		events := natstest.Read(t, s.Client(), name)
		require.Len(t, events, 16)
		assert.NoError(t, natstest.Check(events, r.History(), 26, 30))
		assert.Equal(t, []uint64{11, 25}, []uint64{events[10].From, events[10].To})
	})
}

func TestAStreamEmptiedByAgeIsNotRefilled(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		js := s.Client()
		r.opts.MaxAge = 100 * time.Millisecond
		r.start()
		r.deliver("token", 50)
		testkit.Eventually(t, "the stream is empty", func() bool { return natstest.State(t, js, name).Msgs == 0 })
		config := findStream(t, js).CachedInfo().Config
		config.MaxAge = 0
		_, err := js.UpdateStream(t.Context(), config)
		require.NoError(t, err)

		r.restart(func() { r.add("token", 5) })
		assert.Len(t, r.check(js, 51), 5)
	})
}

func TestUnconfirmedEventsThatWerePurgedAreSentAgain(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		js := s.Client()
		r.start()
		r.deliver("token", 50)
		r.restart(func() {
			require.NoError(t, findStream(t, js).Purge(t.Context()))
			r.Delivered(40)
		})
		assert.Len(t, r.check(js, 41), 10)
	})
}

func TestRemovedMessagesAreNoLoss(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		js := s.Client()
		r.start()
		for _, prefix := range []string{"kept", "taken", "kept", "taken"} {
			r.deliver(prefix, 10)
		}
		require.NoError(t, findStream(t, js).Purge(t.Context(), jetstream.WithPurgeSubject("knell.main.0.expired.taken")))
		r.restart(func() { r.Delivered(5) })
		assert.Len(t, r.now().entries, 40, "no gap is marked")
		assert.EqualValues(t, 50, natstest.State(t, js, name).LastSeq, "only the unconfirmed tail is sent again")

		require.NoError(t, findStream(t, js).Purge(t.Context(), jetstream.WithPurgeSubject("knell.main.0.expired.taken")))
		r.restart(func() {})
		assert.EqualValues(t, 50, natstest.State(t, js, name).LastSeq, "a confirmed tail is not")
	})
}

func TestARolledBackStoreIsRefilled(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		r.start()
		r.deliver("token", 100)
		s.Stop()
		snapshot := t.TempDir()
		require.NoError(t, os.CopyFS(snapshot, os.DirFS(s.Dir)))
		s.Start()
		r.deliver("token", 100)
		r.restart(func() {}) // moves the anchor past what the snapshot holds
		r.deliver("token", 100)

		s.Stop()
		s.Dir = snapshot
		s.Start()
		js := s.Client()
		r.awaitPosition(js, 300)
		assert.Len(t, r.check(js, 1), 300)
	})
}

func TestAnEarlierHistoryIsNotWalked(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		js := s.Client()
		r.start()
		r.deliver("old", 1000)
		reads, err := js.Conn().SubscribeSync("$JS.API.STREAM.MSG.GET.*")
		require.NoError(t, err)
		require.NoError(t, js.Conn().Flush())

		r.restart(func() { r.feed = newFeed() })
		r.restart(func() { r.add("new", 10) })
		assert.Len(t, r.check(js, 1), 1010)
		n, _, err := reads.Pending()
		require.NoError(t, err)
		assert.Less(t, n, 100)
		assert.Zero(t, r.log.Count("level=WARN"))
	})
}

func TestAForeignMessageWhileIdle(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		js := s.Client()
		r.start()
		r.deliver("token", 10)
		intrude(t, js)
		testkit.Eventually(t, "it is noticed", func() bool { return r.log.Count("something else has written") > 0 })
		r.deliver("token", 10)
		r.restart(func() { intrude(t, js); r.Delivered(0); r.add("token", 10) })
		assert.Len(t, r.check(js, 1), 30)
	})
}

func TestAForeignMessageBeforeTheFirstEventDisplacesNothing(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		js := s.Client()
		r.opts.Hurry(testkit.Patience, time.Hour)
		r.start()
		r.settle()
		intrude(t, js)
		r.deliver("token", 100)
		assert.Len(t, r.check(js, 1), 100)
	})
}

func TestAForeignMessageInMidWindow(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		js := s.Client()
		r.opts.Hurry(testkit.Patience, time.Hour)
		r.start()
		r.deliver("token", 10)

		// Event 11 finds its position taken. 12 to 15 find theirs as they expect.
		s.Cut()
		const size = 5000 // only the last event is this large, and it is written whole
		r.add("token", 4)
		r.append(expired(strings.Repeat("k", size)))
		testkit.Eventually(t, "they are in flight", func() bool { return s.Held() > size })
		intrude(t, js)
		r.beforeRetry(func() { s.Heal(); r.awaitPosition(js, 15) })
		testkit.Eventually(t, "the gap is marked", func() bool { return len(r.now().entries) == 16 })
		r.settle()
		r.restart(func() { r.Delivered(0) })

		events := natstest.Read(t, js, name)
		require.Len(t, events, 15)
		assert.NoError(t, natstest.Check(events, r.History(), 12, 16))
		gap := events[14]
		assert.Equal(t, []uint64{16, 11, 11}, []uint64{gap.Seq, gap.From, gap.To})
		assert.Equal(t, 1, r.log.Count("marking a gap"))
	})
}
