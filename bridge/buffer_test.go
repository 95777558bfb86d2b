package bridge_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/nats/embedded"
)

// Under maxmemory-process, embedded NATS hangs up on a client for which it has queued too much.
func TestLargeEventsAreReadBackWithinASmallBuffer(t *testing.T) {
	t.Parallel()
	s, err := embedded.Start(embedded.Options{Dir: t.TempDir(), Buffer: 1 << 20})
	require.NoError(t, err)
	t.Cleanup(s.Close)
	r := newRig(t, s.URL(), s.Connect()...)
	r.start()
	r.deliver(strings.Repeat("k", 250<<10), 24)
	r.restart(func() { r.Delivered(0) }) // as after a crash
	assert.Zero(t, r.now().failures)
}
