package clients

import (
	"testing"
	"time"

	"github.com/redis/rueidis"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

func dialRueidis(t *testing.T, s *testserver.Server) rueidis.Client {
	c, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: []string{s.Addr().String()}})
	require.NoError(t, err)
	t.Cleanup(c.Close)
	return c
}

func TestRueidisHearsAnExpiry(t *testing.T) {
	c, ctx := dialRueidis(t, startKnell(t)), patient(t)
	subscriber, release := c.Dedicate()
	defer release()
	messages := make(chan rueidis.PubSubMessage, 1)
	subscriber.SetPubSubHooks(rueidis.PubSubHooks{OnMessage: func(m rueidis.PubSubMessage) { messages <- m }})
	require.NoError(t, subscriber.Do(ctx, c.B().Subscribe().Channel(expiredChannel).Build()).Error())

	require.NoError(t, c.Do(ctx, c.B().Set().Key("token:1").Value("alice").Px(20*time.Millisecond).Build()).Error())
	assert.Equal(t, rueidis.PubSubMessage{Channel: expiredChannel, Message: "token:1"}, receive(t, messages))
}

func TestRueidisCacheIsInvalidatedByAWrite(t *testing.T) {
	s := startKnell(t)
	c, ctx, writer := dialRueidis(t, s), patient(t), s.Dial()
	read := func() (value string, cached bool) {
		// The entry outlives the test, so only an invalidation can remove it.
		reply := c.DoCache(ctx, c.B().Get().Key("owner").Cache(), time.Hour)
		value, err := reply.ToString()
		require.NoError(t, err)
		return value, reply.IsCacheHit()
	}
	writer.Expect("SET owner alice", "+OK")
	for _, wantCached := range []bool{false, true} {
		value, cached := read()
		require.Equal(t, "alice", value)
		require.Equal(t, wantCached, cached)
	}
	connections := writer.Info("total_connections_received")

	writer.Expect("SET owner bob", "+OK")
	testkit.Eventually(t, "the cached read sees the write", func() bool {
		value, _ := read()
		return value == "bob"
	})
	assert.Equal(t, connections, writer.Info("total_connections_received"), "reconnecting also empties the cache")
}
