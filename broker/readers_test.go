package broker_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/internal/storage/vfs"
	"github.com/knell-broker/knell/internal/test/testkit"
)

func TestAStoredReaderThatDoesNotRunKeepsItsPlaceAndIsReported(t *testing.T) {
	r := newRestartable(t)
	run(t, r.restart(nil), "MSET a 1 b 1 c 1")
	require.NoError(t, r.Close())
	state, err := datadir.ReadState(vfs.OS(r.dir))
	require.NoError(t, err)
	state.Readers = []backlog.NamedPosition{{Name: "webhook", Position: state.Position}}
	require.NoError(t, datadir.SaveState(vfs.OS(r.dir), *state))

	c := r.restart(nil)
	r.Feed().Delivered(3)
	assert.Equal(t, "0", c.Info("feed_backlog_events"), "INFO is about the bridge")
	testkit.Eventually(t, "the log names the reader", func() bool {
		r.now.Advance(time.Minute)
		return r.log.Count("reader=webhook events=3") > 0
	})

	require.NoError(t, r.Close())
	state, err = datadir.ReadState(vfs.OS(r.dir))
	require.NoError(t, err)
	assert.EqualValues(t, 3, state.Delivered)
	assert.Zero(t, state.DeliveredByAll())
}
