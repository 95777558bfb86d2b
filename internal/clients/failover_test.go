package clients

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/localset"
	"github.com/knell-broker/knell/internal/testkit"
)

func startSet(t *testing.T) (servers []*localset.Server, addrs []string) {
	dir := t.TempDir()
	knell := filepath.Join(dir, "knell")
	build := exec.CommandContext(t.Context(), "go", "build", "-trimpath", "-o", knell, "../../cmd/knell")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	output, err := build.CombinedOutput()
	require.NoError(t, err, string(output))

	c, err := localset.Start(dir, "", localset.Port())
	require.NoError(t, err)
	t.Cleanup(c.Kill)
	for range 3 {
		s, err := c.Add(knell, localset.Port(), "--replicate-lease", "4000")
		require.NoError(t, err)
		addrs = append(addrs, s.Addr)
	}
	return c.Knell, addrs
}

// failOver moves the primary in every way, while a client adds 1, 2, 3 and so on
// to the set "written" and counts those that are acknowledged.
func failOver(t *testing.T, servers []*localset.Server, written *atomic.Int64) {
	carriesOn := func() *localset.Server {
		before := written.Load()
		testkit.Eventually(t, "the client carries on", func() bool { return written.Load() > before+20 })
		primary, err := localset.Primary(servers...)
		require.NoError(t, err)
		return primary
	}
	testkit.Dial(t, carriesOn().Addr).Expect("SENTINEL FAILOVER main", "+OK")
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
	servers, addrs := startSet(t)
	client := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: "main", SentinelAddrs: addrs})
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
	failOver(t, servers, &written)
}

func TestIORedisCarriesOnThroughFailovers(t *testing.T) {
	node := nodeWith(t, "ioredis")
	servers, addrs := startSet(t)
	cmd := exec.CommandContext(t.Context(), node, append([]string{"testdata/ioredis-sentinel.mjs"}, addrs...)...)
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
		assert.NoError(t, receive(t, ended), "no command may fail:\n%s", &complaints)
	}()
	failOver(t, servers, &written)
}
