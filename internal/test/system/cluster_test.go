package system

import (
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/tools/localset"
)

// cluster is NATS servers and Knell servers, which end with the test.
type cluster struct {
	*localset.Cluster
	t *testing.T
}

func startNATS(t *testing.T, servers int, jetStream ...string) *cluster {
	ports := make([]int, servers)
	for i := range ports {
		ports[i] = localset.Port()
	}
	c, err := localset.Start(t.TempDir(), strings.Join(jetStream, "\n"), ports...)
	require.NoError(t, err)
	t.Cleanup(func() {
		c.Kill()
		for _, s := range c.Knell {
			if assert.NotContains(t, s.Output(), "DATA RACE"); t.Failed() {
				t.Logf("%s:\n%s", s.Addr, s.Output())
			}
		}
	})
	return &cluster{c, t}
}

// startSet runs a set on one NATS server, and returns it with the primary first.
func startSet(t *testing.T, size int, flags ...string) (*cluster, []*localset.Server) {
	c := startNATS(t, 1)
	for len(c.Knell) < size {
		c.add(flags...)
		require.Same(t, c.Knell[0], c.primary(c.Knell...))
	}
	return c, c.Knell
}

func (c *cluster) add(flags ...string) *localset.Server {
	s, err := c.Add(testkit.Knell(c.t), localset.Port(), flags...)
	require.NoError(c.t, err)
	return s
}

func (c *cluster) primary(among ...*localset.Server) *localset.Server {
	s, err := localset.Primary(among...)
	require.NoError(c.t, err)
	return s
}

// dial waits until the server has loaded its data.
func (c *cluster) dial(s *localset.Server) *testkit.Client {
	client := testkit.Dial(c.t, s.Addr)
	testkit.Eventually(c.t, "it has loaded", func() bool { return client.Info("loading") == "0" })
	return client
}

func (c *cluster) js() jetstream.JetStream { return natstest.Dial(c.t, c.URL()) }

func (c *cluster) logState() jetstream.StreamState {
	stream, err := c.js().Stream(c.t.Context(), "KNELL-LOG_main")
	require.NoError(c.t, err)
	return stream.CachedInfo().State
}

func await(t *testing.T, c *testkit.Client, command, want string) {
	t.Helper()
	testkit.Eventually(t, command+" gives "+want, func() bool { return c.Call(strings.Fields(command)...).String() == want })
}

func awaitLog(t *testing.T, s *localset.Server, text string) {
	t.Helper()
	testkit.Eventually(t, "it logs "+text, func() bool { return strings.Contains(s.Output(), text) })
}

func hostPort(s *localset.Server) string { return strings.Replace(s.Addr, ":", " ", 1) }
