package bridge_test

import (
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
)

func TestAHeldStreamGivesASlowConsumerEverything(t *testing.T) {
	eachService(t, func(t *testing.T, s *natstest.Server, k *service) {
		js, events := s.Client(), uint64(30_000)
		k.opts.MaxBytes, k.opts.Hold = 1<<20, true
		if strings.HasSuffix(t.Name(), "installed") { // a tenth of both takes a tenth of the time
			events, k.opts.MaxBytes = events/10, k.opts.MaxBytes/10
		}
		k.connect()
		slow := durable(t, js, "slow", "")
		durable(t, js, "nothing", "unused") // its floor never moves
		k.write(int(events), "token")
		k.await("stream_full", "1")
		k.log.Await(k.t, "new events wait in Knell")

		history := k.feed.History()
		for next, restarted := uint64(1), false; next <= events; {
			testkit.Eventually(t, "there is more", func() bool { return must(slow.Info(t.Context())).NumPending > 0 })
			for _, seq := range take(t, slow, 1000) {
				if seq != next {
					require.Equal(t, next, seq)
				}
				next++
			}
			if next > events/2 && !restarted {
				k.stop()
				k.start()
				restarted = true
			}
		}
		k.settle()
		k.await("stream_full", "0")
		assert.Equal(t, history, k.feed.History())
		assert.Zero(t, k.number("stream_consumer_lost_events"))
		assert.Zero(t, k.log.Count("level=ERROR"))
	})
}

func TestAHeldStreamKeepsWhatIsReadAndNotAcknowledged(t *testing.T) {
	eachService(t, func(t *testing.T, s *natstest.Server, k *service) {
		js := s.Client()
		createStream(t, js, jetstream.StreamConfig{MaxMsgs: 40})
		k.opts.Hold = true
		k.connect()
		tokens := durable(t, js, "tokens", "token")
		k.deliver(50, "other")
		k.deliver(1, "token")
		msg := must(tokens.Next())
		k.write(50, "other")
		k.await("feed_delivered_seq", "90")
		k.await("stream_full", "1")
		assert.EqualValues(t, 51, natstest.State(t, js, name).FirstSeq)

		k.stop()
		k.start()
		k.await("bridge_state", "connected")
		require.NoError(t, msg.Ack())
		k.settle()
	})
}

func TestAHeldStreamWithNoConsumerDropsItsOldest(t *testing.T) {
	eachService(t, func(t *testing.T, s *natstest.Server, k *service) {
		k.opts.MaxBytes, k.opts.Hold = 20<<10, true
		k.connect()
		k.deliver(120, "token")
		k.deliver(3, strings.Repeat("k", 30<<10)) // each is cut to fill the whole stream
		k.deliver(1, "token")
		assert.EqualValues(t, 124, natstest.State(t, s.Client(), name).LastSeq)
		assert.Zero(t, k.log.Count("cannot"))
	})
}

func TestHoldTakesOverTheAgeLimitAndGivesItBack(t *testing.T) {
	eachService(t, func(t *testing.T, s *natstest.Server, k *service) {
		js := s.Client()
		own := createStream(t, js, jetstream.StreamConfig{Description: "Ours.", MaxAge: 100 * time.Millisecond}).CachedInfo().Config
		slow := durable(t, js, "slow", "")
		k.opts.Hold = true
		k.connect()
		k.deliver(20, "token")
		require.Len(t, take(t, slow, 10), 10)
		testkit.Eventually(t, "the acknowledged have aged out", func() bool { return natstest.State(t, js, name).FirstSeq == 11 })

		edit(t, js, func(c *jetstream.StreamConfig) { c.Discard = jetstream.DiscardOld })
		testkit.Eventually(t, "the edit is undone", func() bool { return findStream(t, js).CachedInfo().Config.Discard == jetstream.DiscardNew })
		assert.Len(t, takeAll(t, slow), 10)

		k.stop()
		k.opts.Hold = false
		k.connect()
		assert.Equal(t, own, findStream(t, js).CachedInfo().Config)
	})
}

func TestHoldRefusesAStreamThatCannotBePurged(t *testing.T) {
	eachService(t, func(t *testing.T, s *natstest.Server, k *service) {
		createStream(t, s.Client(), jetstream.StreamConfig{DenyPurge: true})
		k.opts.Hold = true
		k.start()
		k.refuses("deny_purge")
	})
}

func TestTheDocumentedPermissionsAreEnough(t *testing.T) {
	t.Parallel()
	s := natstest.Installed(t, `authorization { users: [{user: reader, password: pw}, {user: knell, password: pw, permissions: {
		subscribe: ["_INBOX.>", "$JS.SNAPSHOT.RESTORE.KNELL_main.*"]
		publish: ["knell.main.>", "$JS.API.INFO", "$JS.API.CONSUMER.LIST.KNELL_main",
			"$JS.API.STREAM.INFO.KNELL_main", "$JS.API.STREAM.CREATE.KNELL_main", "$JS.API.STREAM.MSG.GET.KNELL_main",
			"$JS.API.STREAM.UPDATE.KNELL_main", "$JS.API.STREAM.PURGE.KNELL_main"]
	}}] }`)
	k := newService(t, s.URL(), nats.UserInfo("knell", "pw"))
	k.opts.MaxBytes = 20 << 10
	k.connect()
	durable(t, s.Client(nats.UserInfo("reader", "pw")), "nothing", "unused")
	k.stop()
	k.opts.Hold = true
	k.connect()
	k.deliver(120, "token")
	k.await("stream_consumers", "1")
	assert.Zero(t, k.log.Count("cannot"))
}
