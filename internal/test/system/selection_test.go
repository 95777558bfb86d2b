package system

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheNextPrimaryTakesTheClassesThatAClientSet(t *testing.T) {
	t.Parallel()
	c, servers := startSet(t, 2, "--notify-keyspace-events", "")
	primary, follower := c.dial(servers[0]), c.dial(servers[1])
	assert.Equal(t, "1", primary.Info("feed_selects_nothing"))
	primary.Expect("CONFIG SET notify-keyspace-events Ex", "+OK")
	follower.Expect("CONFIG SET notify-keyspace-events Ee", "+OK")
	require.NoError(t, servers[0].Stop())

	next := c.dial(c.primary(servers[1]))
	next.Expect("SET token:1 v PX 1", "+OK")
	await(t, next, "DBSIZE", "0")
	var names []string
	for _, e := range delivered(t, next, c.js()) {
		names = append(names, e.Event+" "+e.Classes+e.Key)
	}
	assert.Equal(t, []string{"classes x", "classes xe", "expired token:1"}, names)
}
