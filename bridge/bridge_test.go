package bridge_test

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/bridge"
	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/nats/embedded"
	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/notify"
)

func TestAnyKeyReachesTheStream(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		const huge = 2 << 20
		keys := []string{
			"token:1", "", "a..b", "*", ">", "a b", "a\r\nPUB x 0\r\n", "\xff\x00", strings.Repeat("k", 5<<10),
			strings.Repeat("k", huge), strings.Repeat("\x00", huge), strings.Repeat("\xff", huge),
		}
		for _, key := range keys {
			r.append(expired(key))
		}
		r.append(notify.Event{Name: notify.FlushDB, DB: 3})
		r.start()
		r.settle()
		events := r.check(s.Client(), 1)
		for i, key := range keys {
			assert.Equal(t, len(key) == huge, events[i].KeyTruncated)
		}
		assert.Equal(t, "knell.main.0.expired.token", events[0].Subject)
		assert.Equal(t, "knell.main.0.expired._", events[1].Subject)
		assert.Equal(t, "knell.main.3.flushdb._", events[len(keys)].Subject)

		history := r.History()
		r.restart(func() { r.Delivered(0) })
		assert.Equal(t, history, r.History(), "cut keys are recognised as ours")
		r.check(s.Client(), 1)
	})
}

func TestInProcessWithOthersKeptOut(t *testing.T) {
	t.Parallel()
	s, err := embedded.Start(embedded.Options{Dir: t.TempDir()})
	require.NoError(t, err)
	t.Cleanup(s.Close)
	r := newRig(t, s.URL(), s.Connect()...)
	r.opts = bridge.Options{URL: s.URL(), Connect: s.Connect(), MaxAge: time.Hour, MaxBytes: 64 << 20}
	r.start()
	r.settle()

	guest := natstest.Dial(t, s.URL(), quietly)
	require.NoError(t, guest.Conn().Publish("knell.main.0.expired.token", []byte("forged")))
	require.NoError(t, guest.Conn().Flush())
	r.deliver("token", 2*bridge.WindowSize)
	r.check(guest, 1)

	info := findStream(t, guest).CachedInfo()
	assert.EqualValues(t, 2*bridge.WindowSize, info.State.LastSeq)
	assert.Equal(t, []string{"knell.main.>"}, info.Config.Subjects)
	assert.Equal(t, jetstream.FileStorage, info.Config.Storage)
	assert.Equal(t, jetstream.DiscardOld, info.Config.Discard)
	assert.Equal(t, time.Hour, info.Config.MaxAge)
	assert.EqualValues(t, 64<<20, info.Config.MaxBytes)
}

func TestAnExistingStreamIsLeftAlone(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		js := s.Client()
		before := createStream(t, js, jetstream.StreamConfig{
			Subjects: []string{"other", "knell.*.*.*.*"}, MaxMsgSize: 600, AllowDirect: true,
		}).CachedInfo().Config
		large := expired("token:1")
		large.HasValue, large.Value = true, []byte(strings.Repeat("\x01", 200))
		r.append(large)
		r.opts.MaxAge = time.Hour
		r.start()
		r.settle()
		assert.True(t, r.check(js, 1)[0].ValueTruncated)
		assert.Equal(t, before, findStream(t, js).CachedInfo().Config)
	})
}

func TestAnIncompatibleStreamIsReported(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		js := s.Client()
		_, err := js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "OTHER"})
		require.NoError(t, err)
		r.add("token", 3)
		for _, c := range []struct {
			flaw   string
			config jetstream.StreamConfig
		}{
			{"do not cover knell.main.>", jetstream.StreamConfig{Subjects: []string{"knell.main.0.>"}}},
			{"do not cover knell.main.>", jetstream.StreamConfig{Subjects: []string{"knell.main.*.*", "knell.main.*.*.*.>"}}},
			{"no_ack", jetstream.StreamConfig{NoAck: true}},
			{"mirror", jetstream.StreamConfig{Mirror: &jetstream.StreamSource{Name: "OTHER"}}},
			{"sources", jetstream.StreamConfig{Sources: []*jetstream.StreamSource{{Name: "OTHER"}}}},
			{"retention is workqueue", jetstream.StreamConfig{Retention: jetstream.WorkQueuePolicy}},
			{"retention is interest", jetstream.StreamConfig{Retention: jetstream.InterestPolicy}},
			{"max_msgs_per_subject", jetstream.StreamConfig{MaxMsgsPerSubject: 10}},
			{"memory storage", jetstream.StreamConfig{Storage: jetstream.MemoryStorage}},
			{"sealed", jetstream.StreamConfig{}},
		} {
			config := createStream(t, js, c.config).CachedInfo().Config
			if config.Sealed = c.flaw == "sealed"; config.Sealed {
				_, err := js.UpdateStream(t.Context(), config)
				require.NoError(t, err)
			}
			r.start()
			r.failsWith(c.flaw)
			r.stop()
			require.NoError(t, js.DeleteStream(t.Context(), streamName))
		}
		r.start()
		r.settle()
		r.check(js, 1)
	})
}

func TestNothingIsSentWithoutAnAnchor(t *testing.T) {
	t.Parallel()
	s := natstest.Embedded(t)
	r := rigFor(t, s)
	r.diskError = errors.New("disk full")
	r.add("token", 3)
	r.start()
	r.failsWith("disk full")
	assert.Zero(t, natstest.State(t, s.Client(), name).LastSeq)
	r.change(func() { r.diskError = nil })
	r.settle()
	r.check(s.Client(), 1)
}

func TestRunEndsWithTheFeed(t *testing.T) {
	t.Parallel()
	for _, up := range []bool{true, false} {
		s := natstest.Embedded(t)
		if !up {
			s.Stop()
		}
		r := rigFor(t, s)
		ended := make(chan error)
		go func() { ended <- bridge.Run(t.Context(), r.feed, r.opts) }()
		if up {
			r.deliver("token", 3)
		} else {
			r.failsWith("connect")
		}
		r.change(func() { r.closed = true })
		require.NoError(t, <-ended)
		assert.False(t, r.now().connected)
	}
}

func TestCoreNATS(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		js := s.Client()
		sub, err := js.Conn().SubscribeSync(wire.AllSubjects)
		require.NoError(t, err)
		require.NoError(t, js.Conn().Flush())

		s.Cut()
		r.opts.Core = true
		r.append(expired(strings.Repeat("k", 2<<20)))
		r.add("token", 1000)
		r.start()
		s.Heal()
		r.settle()
		for _, want := range r.now().entries {
			msg, err := sub.NextMsg(testkit.Patience)
			require.NoError(t, err)
			var got wire.Message
			require.NoError(t, json.Unmarshal(msg.Data, &got))
			require.True(t, got.Describes(&want))
		}
		_, err = js.Stream(t.Context(), streamName)
		assert.ErrorIs(t, err, jetstream.ErrStreamNotFound)

		s.Stop()
		r.failsWith("connect")
		r.add("token", 5)
		assert.EqualValues(t, 1001, r.now().delivered)
		s.Start()
		r.settle()

		r.restart(func() { r.opts.Core = false })
		r.restart(func() { r.add("token", 5) })
		r.check(s.Client(), 1007)
	})
}
