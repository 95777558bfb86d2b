package bridge_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
)

// rollBack puts a stream's messages back as they were after the first of two steps.
// Its consumers stay as they are, as when only their files had been synced.
func rollBack(t *testing.T, s *natstest.Server, k *service, first, second func()) {
	t.Helper()
	first()
	s.Stop()
	messages := must(filepath.Glob(filepath.Join(s.Dir, "jetstream", "*", "streams", streamName, "msgs")))[0]
	saved := t.TempDir()
	require.NoError(t, os.CopyFS(saved, os.DirFS(messages)))
	s.Start()
	second()
	k.stop()
	testkit.Eventually(t, "the consumer's position is on disk", func() bool {
		// A version mark, the number of deliveries acknowledged, and then their last position.
		state, _ := os.ReadFile(filepath.Join(messages, "..", "obs", "reader", "o.dat"))
		return len(state) > 3 && state[3] == 30
	})
	s.Stop()
	require.NoError(t, os.RemoveAll(messages))
	require.NoError(t, os.CopyFS(messages, os.DirFS(saved)))
	s.Start()
}

func TestAConsumerAheadOfARolledBackStream(t *testing.T) {
	t.Parallel()
	for label, sameFeed := range map[string]bool{"that is refilled alike": true, "that gets other events": false} {
		t.Run(label, func(t *testing.T) {
			eachService(t, func(t *testing.T, s *natstest.Server, k *service) {
				k.connect()
				rollBack(t, s, k, func() { k.deliver(10, "token") }, func() {
					k.deliver(20, "token")
					require.Len(t, takeAll(t, durable(t, s.Client(), "reader", "")), 30)
				})
				js := s.Client()
				reader := must(js.Consumer(t.Context(), streamName, "reader"))
				if !sameFeed {
					k = newService(t, s.URL(), s.Login())
				}
				k.write(5, "new")
				k.start()
				if reader.CachedInfo().Delivered.Stream > 10 && !sameFeed { // a newer server moves it back by itself
					k.refuses(`consumer "reader" is still at 30, so it would skip new events; delete that consumer`)
					require.NoError(t, js.DeleteConsumer(t.Context(), streamName, "reader"))
					reader = durable(t, js, "reader", "")
				}
				k.awaitPosition(js, map[bool]uint64{true: 35, false: 15}[sameFeed])
				var got []uint64
				last := uint64(k.number("feed_last_seq"))
				testkit.Eventually(t, "it has the last event", func() bool {
					got = append(got, take(t, reader, 100)...)
					return len(got) >= 5 && got[len(got)-1] == last
				})
				assert.Equal(t, []uint64{last - 4, last - 3, last - 2, last - 1, last}, got[len(got)-5:])
			})
		})
	}
}

func (k *service) awaitPosition(js jetstream.JetStream, pos uint64) {
	k.t.Helper()
	testkit.Eventually(k.t, "the stream has grown", func() bool { return natstest.State(k.t, js, name).LastSeq >= pos })
}

func TestAStreamThatIsBeingRestoredIsNotReplaced(t *testing.T) {
	eachService(t, func(t *testing.T, s *natstest.Server, k *service) {
		js := s.Client()
		k.connect()
		k.deliver(100, "token")
		k.stop()
		description, archive := backUp(t, js.Conn())
		require.NoError(t, js.DeleteStream(t.Context(), streamName))

		var restore struct {
			Subject string `json:"deliver_subject"`
		}
		reply := must(js.Conn().Request("$JS.API.STREAM.RESTORE."+streamName, description, testkit.Patience))
		require.NoError(t, json.Unmarshal(reply.Data, &restore))
		send := func(chunk []byte) string {
			return string(must(js.Conn().Request(restore.Subject, chunk, testkit.Patience)).Data)
		}

		k.opts.AwaitRestores(time.Hour)
		k.write(10, "token")
		k.start()
		testkit.Eventually(t, "the bridge has noticed", func() bool {
			send(archive[:1])
			archive = archive[1:]
			return k.log.Count("is being restored") > 0
		})
		k.stop()
		send(archive)
		require.NotContains(t, send(nil), "error")
		k.connect()
		assert.Len(t, k.check(js), 110)
		assert.Equal(t, 1, k.log.Count("created the NATS stream"))
	})
}

// backUp does what nats stream backup does.
func backUp(t *testing.T, conn *nats.Conn) (description, archive []byte) {
	t.Helper()
	chunks := must(conn.SubscribeSync(conn.NewInbox()))
	request := fmt.Appendf(nil, `{"deliver_subject":%q}`, chunks.Subject)
	var answer struct {
		Config json.RawMessage `json:"config"`
		State  json.RawMessage `json:"state"`
	}
	require.NoError(t, json.Unmarshal(must(conn.Request("$JS.API.STREAM.SNAPSHOT."+streamName, request, testkit.Patience)).Data, &answer))
	for {
		chunk := must(chunks.NextMsg(testkit.Patience))
		if len(chunk.Data) == 0 {
			return must(json.Marshal(answer)), archive
		}
		archive = append(archive, chunk.Data...)
		if chunk.Reply != "" {
			require.NoError(t, chunk.Respond(nil))
		}
	}
}
