package bridge_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/notify"
)

// cutShort stops a server, and halves one of the files that hold its messages. A
// negative index counts from the last.
func cutShort(t *testing.T, s *natstest.Server, index int) {
	t.Helper()
	s.Stop()
	blocks := must(filepath.Glob(filepath.Join(s.Dir, "jetstream", "*", "streams", streamName, "msgs", "*.blk")))
	require.Greater(t, len(blocks), index+1)
	block := blocks[(index+len(blocks))%len(blocks)]
	require.NoError(t, os.Truncate(block, must(os.Stat(block)).Size()/2))
	s.Start()
}

// A stream this small has files of 32,000 bytes.
const smallFiles = 120_000

func TestEventsCutFromTheMiddleAreMarkedOnce(t *testing.T) {
	eachService(t, func(t *testing.T, s *natstest.Server, k *service) {
		k.opts.MaxBytes = smallFiles
		k.connect()
		k.deliver(380, "token")
		cutShort(t, s, 1)
		k.await("feed_last_seq", "381")
		k.settle()

		stream := findStream(t, s.Client())
		var gap wire.Message
		require.NoError(t, json.Unmarshal(must(stream.GetMsg(t.Context(), 381)).Data, &gap))
		require.Equal(t, notify.Gap, gap.Event)
		for seq := uint64(1); seq <= 380; seq++ { // each is at the position of its number
			_, err := stream.GetMsg(t.Context(), seq)
			require.Equal(t, gap.From <= seq && seq <= gap.To, err != nil, "event %d", seq)
		}
		missing := int(gap.To - gap.From + 1)
		assert.Equal(t, missing, k.number("feed_lost_events"))

		k.stop()
		k.connect()
		k.await("stream_missing_messages", strconv.Itoa(missing))
		assert.Equal(t, 1, k.log.Count("marking a gap"))
		assert.Equal(t, 381, k.number("feed_last_seq"))
	})
}

func TestEventsCutFromTheEndAreSentAgain(t *testing.T) {
	eachService(t, func(t *testing.T, s *natstest.Server, k *service) {
		k.opts.MaxBytes = smallFiles
		k.connect()
		k.deliver(380, "token")
		cutShort(t, s, -1)
		k.log.Await(k.t, "sending them again")
		k.deliver(1, "token")
		k.stop()
		k.connect()
		js := s.Client()
		k.await("stream_missing_messages", strconv.Itoa(natstest.State(t, js, name).NumDeleted))
		assert.Len(t, k.check(js), 381)
		assert.Zero(t, k.number("feed_lost_events"))
	})
}

func TestAPurgedSubjectDoesNotFloodTheFeed(t *testing.T) {
	eachService(t, func(t *testing.T, s *natstest.Server, k *service) {
		k.connect()
		k.deliver(401, "kept", "taken")
		k.stop()
		require.NoError(t, findStream(t, s.Client()).Purge(t.Context(), jetstream.WithPurgeSubject("knell.main.0.set.taken")))
		k.connect()
		k.await("stream_missing_messages", "200")
		assert.Equal(t, 64, k.number("feed_lost_events"))
		assert.Equal(t, 1, k.log.Count("messages=200 places=200"))
	})
}

func TestForgottenEventsCutFromTheEndAreMarkedOnce(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.start()
	s.write("token", 10)
	s.consume()
	s.forget(10)
	cutShort(t, s.nats, -1)
	testkit.Eventually(t, "the hole has been audited", func() bool {
		return s.Info("feed_lost_events") != "0" && s.Info("stream_missing_messages") == s.Info("feed_lost_events")
	})
	events := s.consume()
	gap, kept := events[len(events)-1], uint64(len(events)-1)
	assert.Equal(t, []uint64{11, kept + 1, 10}, []uint64{gap.Seq, gap.From, gap.To})
}
