package bridge_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/natstest"
)

// In each case the backup holds events 1 to 30, of which 20 were delivered. The
// original went on to 60, and the restored copy adds events of its own.
func TestARestoredBackupBeginsANewHistory(t *testing.T) {
	t.Parallel()
	for label, c := range map[string]struct {
		own        int
		unanchored bool // the backup is from before the bridge first connected
		purged     bool
		foreign    bool // the stream ends in a foreign message
		again      bool // the backup has been restored once before
		carried    int  // how many of the backup's events the new history repeats
	}{
		"with nothing new":       {},
		"behind the stream":      {own: 5},
		"ahead of the stream":    {own: 100},
		"with no anchor":         {own: 5, unanchored: true},
		"under a foreign tail":   {own: 100, foreign: true},
		"for the second time":    {own: 5, again: true},
		"with an emptied stream": {own: 5, purged: true, carried: 10},
	} {
		t.Run(label, func(t *testing.T) {
			each(t, func(t *testing.T, s *natstest.Server, r *rig) {
				js := s.Client()
				r.start()
				r.deliver("shared", 30)
				r.stop()
				backup := r.now()
				if backup.delivered = 20; c.unanchored {
					backup.delivered, backup.anchor = 0, nil
				}
				r.start()
				r.deliver("original", 30)
				if c.again {
					r.restart(func() { r.feed = restore(backup); r.add("first", 100) })
				}

				r.restart(func() {
					if c.purged {
						require.NoError(t, findStream(t, js).Purge(t.Context()))
					}
					if c.foreign {
						intrude(t, js)
					}
					r.feed = restore(backup)
					r.add("own", c.own)
				})
				require.NotEqual(t, backup.history, r.History())
				assert.Len(t, r.now().entries, c.carried+c.own)
				assert.NotZero(t, r.log.Count("beginning a new history"))
				r.deliver("later", 3)
				if events := r.check(js, 1); !c.purged {
					assert.NoError(t, natstest.Complete(events, backup.history, 1, 60))
				}
			})
		})
	}
}

// The restored copy outgrows the emptied stream while NATS is down. Only knowing
// that none of its new events was ever sent gives the original away.
func TestABackupRestoredDuringAnOutage(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		r.start()
		r.deliver("shared", 30)
		r.stop()
		backup := r.now()
		r.start()
		r.deliver("original", 30)
		r.stop()
		require.NoError(t, findStream(t, s.Client()).Purge(t.Context()))

		s.Stop()
		r.feed = restore(backup)
		r.start()
		r.failsWith("connect")
		r.add("own", 100)
		s.Start()
		r.settle()
		assert.NotEqual(t, backup.history, r.History())
		assert.Len(t, r.check(s.Client(), 1), 100)
	})
}

func TestAnUnreadableAnchorCostsNothing(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		r.start()
		r.deliver("token", 200)
		history := r.History()
		r.restart(func() { r.anchor, r.delivered = []byte{99}, 0 })
		r.restart(func() { r.add("token", 5) })
		assert.Equal(t, history, r.History())
		assert.Len(t, r.check(s.Client(), 1), 205)
	})
}
