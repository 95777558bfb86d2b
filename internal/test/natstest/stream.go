package natstest

import (
	"encoding/json"
	"errors"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/test/testkit"
)

// Stored is an event in a stream.
type Stored struct {
	wire.Message
	Position uint64
	Subject  string
	Body     []byte
}

// State returns the state of a data set's stream, which is zero if there is no
// such stream.
func State(t testing.TB, js jetstream.JetStream, name string) jetstream.StreamState {
	t.Helper()
	stream, err := js.Stream(t.Context(), wire.Stream(name))
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return jetstream.StreamState{}
	}
	require.NoError(t, err)
	return stream.CachedInfo().State
}

// Read returns the events that a data set's stream holds now, in its order. It
// leaves out what is not an event.
func Read(t testing.TB, js jetstream.JetStream, name string) []Stored {
	t.Helper()
	consumer, err := js.CreateConsumer(t.Context(), wire.Stream(name), jetstream.ConsumerConfig{
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: testkit.Patience,
	})
	require.NoError(t, err)
	var events []Stored
	for left := int(consumer.CachedInfo().NumPending); left > 0; {
		want := min(left, 1000)
		batch, err := consumer.Fetch(want, jetstream.FetchMaxWait(testkit.Patience))
		require.NoError(t, err)
		got := 0
		for msg := range batch.Messages() {
			got++
			meta, err := msg.Metadata()
			require.NoError(t, err)
			e := Stored{Position: meta.Sequence.Stream, Subject: msg.Subject(), Body: msg.Data()}
			if json.Unmarshal(e.Body, &e.Message) == nil && e.Seq > 0 {
				events = append(events, e)
			}
		}
		require.NoError(t, batch.Error())
		require.Equal(t, want, got, "the stream shrank while it was read")
		left -= want
	}
	return events
}
