package natstest

import (
	"fmt"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
)

// HubDomain is the JetStream domain of a Hub.
const HubDomain = "hub"

// Hub is an in-process server with JetStream, to which leaf nodes connect.
type Hub struct {
	t       testing.TB
	running *server.Server
	link    string
}

// NewHub starts a hub.
func NewHub(t testing.TB) *Hub {
	t.Helper()
	opts := &server.Options{
		LeafNode:  server.LeafNodeOpts{Host: "127.0.0.1", Port: server.RANDOM_PORT},
		JetStream: true, JetStreamDomain: HubDomain, StoreDir: t.TempDir(),
	}
	running := start(t, opts)
	return &Hub{t: t, running: running, link: fmt.Sprint("nats://127.0.0.1:", opts.LeafNode.Port)}
}

// URL returns the hub's own address for clients.
func (h *Hub) URL() string { return h.running.ClientURL() }

// Leaf starts an in-process leaf node with no JetStream, and returns its address.
func (h *Hub) Leaf() string {
	h.t.Helper()
	remote := &server.RemoteLeafOpts{URLs: server.RoutesFromStr(h.link)}
	return start(h.t, &server.Options{LeafNode: server.LeafNodeOpts{Remotes: []*server.RemoteLeafOpts{remote}}}).ClientURL()
}

// InstalledLeaf starts the system's nats-server as a leaf node that has a
// JetStream of its own, and returns its address.
func (h *Hub) InstalledLeaf() string {
	h.t.Helper()
	return Installed(h.t, fmt.Sprintf("jetstream { domain: edge }\nleafnodes { remotes: [{url: %q}] }", h.link)).URL()
}

// start runs an in-process server on loopback until the test ends.
func start(t testing.TB, opts *server.Options) *server.Server {
	t.Helper()
	opts.Host, opts.Port, opts.NoSigs = "127.0.0.1", server.RANDOM_PORT, true
	s, err := server.NewServer(opts)
	require.NoError(t, err)
	s.Start()
	t.Cleanup(func() { s.Shutdown(); s.WaitForShutdown() })
	require.True(t, s.ReadyForConnections(testkit.Patience))
	return s
}
