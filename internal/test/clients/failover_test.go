package clients

import (
	"bufio"
	"fmt"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/tools/localset"
)

// set is three servers, each with a network to NATS of its own.
type set struct {
	servers  []*localset.Server
	addrs    []string
	networks map[*localset.Server]*natstest.Proxy
}

func startSet(t *testing.T) *set {
	knell := testkit.Knell(t)
	c, err := localset.Start(t.TempDir(), "", localset.Port())
	require.NoError(t, err)
	t.Cleanup(c.Kill)
	s := &set{networks: map[*localset.Server]*natstest.Proxy{}}
	for range 3 {
		network := natstest.NewProxy(t)
		network.Forward(c.URL())
		server, err := c.Add(knell, localset.Port(), "--replicate-lease", "3000", "--nats", network.URL())
		require.NoError(t, err)
		s.servers, s.addrs, s.networks[server] = c.Knell, append(s.addrs, server.Addr), network
		_, err = localset.Primary(s.servers...) // so the first, which clients ask first, is the primary
		require.NoError(t, err)
	}
	return s
}

// failOver moves the primary in every way, while a client adds 1, 2, 3 and so on
// to the set "written" and counts those that are acknowledged.
func (s *set) failOver(t *testing.T, written *atomic.Int64) {
	writes := func() {
		before := written.Load()
		testkit.Eventually(t, "the client carries on", func() bool { return written.Load() > before+20 })
	}
	carriesOn := func() *localset.Server {
		writes()
		primary, err := localset.Primary(s.servers...)
		require.NoError(t, err)
		return primary
	}
	network := s.networks[carriesOn()]
	network.Cut()
	writes()
	network.Heal()
	testkit.Eventually(t, "a handover succeeds", func() bool { // on a slow machine one may take too long
		return testkit.Dial(t, carriesOn().Addr).Call("SENTINEL", "FAILOVER", "main").Text == "OK"
	})
	primary := carriesOn()
	require.NoError(t, primary.Stop())
	require.NoError(t, primary.Start())
	primary = carriesOn()
	primary.Kill()
	require.NoError(t, primary.Start())

	c := testkit.Dial(t, carriesOn().Addr)
	for n := range written.Load() {
		c.Expect(fmt.Sprint("SISMEMBER written ", n+1), "1")
	}
}

func TestGoRedisCarriesOnThroughFailovers(t *testing.T) {
	t.Parallel()
	s := startSet(t)
	client := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: "main", SentinelAddrs: s.addrs})
	defer client.Close()
	var written atomic.Int64
	var stop atomic.Bool
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		for !stop.Load() { // its few retries do not span a lease, so the application tries again
			if client.SAdd(t.Context(), "written", written.Load()+1).Err() == nil {
				written.Add(1)
			}
		}
	}()
	defer func() { stop.Store(true); <-stopped }()
	s.failOver(t, &written)
}

func TestIORedisCarriesOnThroughFailovers(t *testing.T) {
	t.Parallel()
	node := nodeWith(t, "ioredis")
	s := startSet(t)
	cmd := exec.CommandContext(t.Context(), node, append([]string{"testdata/ioredis-sentinel.mjs"}, s.addrs...)...)
	var complaints strings.Builder
	cmd.Stderr = &complaints
	in, err := cmd.StdinPipe()
	require.NoError(t, err)
	out, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	var written atomic.Int64
	ended := make(chan error)
	go func() {
		for lines := bufio.NewScanner(out); lines.Scan(); {
			written.Add(1)
		}
		ended <- cmd.Wait()
	}()
	defer func() {
		assert.NoError(t, in.Close())
		assert.NoError(t, receive(t, ended), "%s", &complaints)
	}()
	s.failOver(t, &written)
}
