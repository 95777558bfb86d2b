package system

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/tools/localset"
)

func TestTheMemoryBudgetIsInForce(t *testing.T) {
	t.Parallel()
	port := localset.Port()
	p := startKnell(t, "--nats", "embedded", "--maxmemory-process", "150mb", "--http-port", fmt.Sprint(port))
	c := testkit.Dial(t, p.Addr)
	limit := c.Info("maxmemory")
	require.NotEqual(t, "0", limit)
	testkit.Eventually(t, "it logs the budget", func() bool { return strings.Contains(p.Output(), " maxmemory="+limit) })

	response, err := http.Get(fmt.Sprintf("http://127.0.0.1:%d/metrics", port))
	require.NoError(t, err)
	defer response.Body.Close()
	metrics, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	collector := (&config.Config{ProcessMemory: 150 << 20}).CollectorLimit()
	assert.Contains(t, string(metrics), fmt.Sprintln("go_gc_gomemlimit_bytes", float64(collector)))

	assert.Contains(t, c.Call("CONFIG", "SET", "maxmemory", "100mb").String(), "does not fit in maxmemory-process 150mb")
	assert.Contains(t, c.Call("CONFIG", "SET", "maxmemory-clients", "1gb").String(), "lower maxmemory-clients")
	c.Expect("CONFIG SET maxmemory 1mb", "+OK")
	c.Expect("CONFIG SET maxmemory 0", "+OK")
	assert.Equal(t, limit, c.Info("maxmemory"))

	assert.Contains(t, c.Call("SETRANGE", "huge", "200000000", "x").String(), "exceeds maximum allowed size")
	var reply string
	for i := range 30 {
		reply = c.Call("SETRANGE", fmt.Sprint(i), "1000000", "x").String()
	}
	assert.Contains(t, reply, "OOM")
}
