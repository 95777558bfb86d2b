package bridge_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/natstest"
)

func TestWhatASlowConsumerLosesIsCounted(t *testing.T) {
	eachService(t, func(t *testing.T, s *natstest.Server, k *service) {
		js := s.Client()
		k.opts.MaxBytes = 100 << 10
		k.connect()
		all, tokens := durable(t, js, "all", ""), durable(t, js, "tokens", "token")
		durable(t, js, "nothing", "unused")
		k.await("stream_consumers", "3")

		k.deliver(300, "token", "other", "other")
		k.await("stream_consumers_behind", "2")
		assert.Equal(t, 2, k.log.Count("is far behind"))
		assert.Zero(t, k.number("stream_consumer_lost_events"), "the warning comes first")

		// They step over what was dropped, whether or not the bridge is looking.
		gotAll, gotTokens := 0, 0
		for range 5 {
			k.write(540, "token", "other", "other")
			gotAll, gotTokens = gotAll+len(take(t, all, 30)), gotTokens+len(take(t, tokens, 10))
		}
		k.settle()
		gotAll, gotTokens = gotAll+len(takeAll(t, all)), gotTokens+len(takeAll(t, tokens))
		require.Less(t, gotAll, 1000)
		k.await("stream_consumer0", fmt.Sprint("name=all,pending=0,lag=0.00,lost=", 3000-gotAll))
		k.await("stream_consumer1", fmt.Sprint("name=tokens,pending=0,lag=0.00,lost=", 1000-gotTokens))
		k.await("stream_consumer2", "name=nothing,pending=0,lag=0.00,lost=0")
		assert.Equal(t, 4000-gotAll-gotTokens, k.number("stream_consumer_lost_events"))
		k.log.Await(k.t, fmt.Sprint(" total=", 1000-gotTokens))
		assert.Zero(t, k.log.Count("consumer=nothing"))
	})
}

func TestConsumersThatKeepUpLoseNothing(t *testing.T) {
	eachService(t, func(t *testing.T, s *natstest.Server, k *service) {
		js := s.Client()
		k.opts.MaxBytes = 50 << 10
		k.connect()
		k.deliver(250, "before")
		all, tokens := durable(t, js, "all", ""), durable(t, js, "tokens", "token")
		takeAll(t, all)
		for range 6 {
			k.deliver(50, "token", "other")
			takeAll(t, all)
			takeAll(t, tokens)
		}
		k.await("stream_consumers", "2")
		k.await("stream_consumers_behind", "0")
		assert.Zero(t, k.number("stream_consumer_lost_events"))
	})
}

func TestAConsumerLosesEventsToAge(t *testing.T) {
	eachService(t, func(t *testing.T, s *natstest.Server, k *service) {
		js := s.Client()
		k.opts.MaxAge = 200 * time.Millisecond
		k.connect()
		durable(t, js, "a,b=c", "token")
		k.await("stream_consumers", "1")
		k.deliver(20, "token", "other")
		k.await("stream_consumer0", "name=a%2Cb%3Dc,pending=0,lag=0.00,lost=10")
	})
}

func TestLossesWhileKnellWasDownAreFound(t *testing.T) {
	eachService(t, func(t *testing.T, s *natstest.Server, k *service) {
		js := s.Client()
		k.connect()
		all := durable(t, js, "all", "")
		durable(t, js, "tokens", "token")
		k.deliver(100, "token")
		require.Len(t, take(t, all, 10), 10)
		k.stop()
		edit(t, js, func(c *jetstream.StreamConfig) { c.MaxMsgs = 30 })
		k.connect()
		k.await("stream_consumer_lost_events", "60")
		assert.Regexp(t, "may have lost events.*consumer=tokens at_most=70", k.log.String())
	})
}
