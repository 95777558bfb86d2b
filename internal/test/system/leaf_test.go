package system

import (
	"testing"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/natstest"
)

func TestAHeldFeedIsWatchedThroughALeafNode(t *testing.T) {
	t.Parallel()
	hub := natstest.NewHub(t)
	leaf := hub.Leaf()
	c := dialBridged(t, startKnell(t, "--nats", leaf, "--nats-domain", natstest.HubDomain, "--nats-stream-hold", "yes"))
	c.Expect("SET token:1 v", "+OK")
	out, _ := startWatch(t, "--nats", leaf, "--nats-domain", natstest.HubDomain, "--from", "1")
	out.Await(t, "token:1")

	stream, err := natstest.Dial(t, hub.URL()).Stream(t.Context(), "KNELL_main")
	require.NoError(t, err)
	assert.Equal(t, jetstream.DiscardNew, stream.CachedInfo().Config.Discard)

	exitCode, output := knell(t, "watch", "--nats", leaf, "--nats-domain", "elsewhere")
	assert.Equal(t, 1, exitCode)
	assert.Contains(t, output, "are --name and --nats-domain right?")
}
