package natstest

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/test/testkit"
)

// Cluster is three in-process servers with JetStream.
type Cluster struct {
	t       testing.TB
	running []*server.Server
}

// NewCluster returns once the servers have a leader and know each other.
func NewCluster(t testing.TB) *Cluster {
	t.Helper()
	// A server needs its routes at start, before the others have ports. Proxies
	// have theirs at once.
	proxies := []*Proxy{NewProxy(t), NewProxy(t), NewProxy(t)}
	routes := proxies[0].URL() + "," + proxies[1].URL() + "," + proxies[2].URL()
	c := &Cluster{t: t}
	for i, proxy := range proxies {
		s, err := server.NewServer(&server.Options{
			ServerName: fmt.Sprint("n", i),
			Host:       "127.0.0.1",
			Port:       server.RANDOM_PORT,
			Cluster:    server.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: server.RANDOM_PORT},
			Routes:     server.RoutesFromStr(routes),
			JetStream:  true,
			StoreDir:   t.TempDir(),
			NoSigs:     true,
		})
		require.NoError(t, err)
		s.Start()
		t.Cleanup(func() { s.Shutdown(); s.WaitForShutdown() })
		require.True(t, s.ReadyForConnections(testkit.Patience))
		proxy.Forward(s.ClusterAddr().String())
		c.running = append(c.running, s)
	}
	testkit.Eventually(t, "the cluster has formed", func() bool {
		return slices.ContainsFunc(c.running, func(s *server.Server) bool { return len(s.JetStreamClusterPeers()) == len(proxies) })
	})
	return c
}

// URL returns the addresses of the running servers, separated by commas.
func (c *Cluster) URL() string {
	var urls []string
	for _, s := range c.running {
		urls = append(urls, s.ClientURL())
	}
	return strings.Join(urls, ",")
}

// StopLeader shuts down the server that leads a data set's stream.
func (c *Cluster) StopLeader(name string) {
	c.t.Helper()
	var leader int
	testkit.Eventually(c.t, "the stream has a leader", func() bool {
		leader = slices.IndexFunc(c.running, func(s *server.Server) bool {
			return s.JetStreamIsStreamLeader(server.DEFAULT_GLOBAL_ACCOUNT, wire.Stream(name))
		})
		return leader >= 0
	})
	c.running[leader].Shutdown()
	c.running = slices.Delete(c.running, leader, leader+1)
}

// AwaitLeader waits until the cluster itself has a leader, without which it
// makes no streams or consumers.
func (c *Cluster) AwaitLeader() {
	c.t.Helper()
	testkit.Eventually(c.t, "the cluster has a leader", func() bool {
		return slices.ContainsFunc(c.running, (*server.Server).JetStreamIsLeader)
	})
}
