package broker_test

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/test/faultfs"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

func TestAHistoryOutlivesARestartAndAMove(t *testing.T) {
	r := newRestartable(t)
	history := r.restart(nil).Info("feed_history")
	run(t, r.Dial(), "SET a 1")
	require.NoError(t, r.Close())
	moved := filepath.Join(t.TempDir(), "moved")
	require.NoError(t, os.Rename(r.dir, moved))
	r.dir = moved
	assert.Equal(t, history, r.restart(nil).Info("feed_history"))
}

func TestARestoredDirectoryGivesItsNewEventsANewHistory(t *testing.T) {
	for name, restore := range map[string]func(*restartable) settings{
		"a copy": func(r *restartable) settings {
			if runtime.GOOS == "windows" {
				r.t.Skip("files have no identity here")
			}
			copied := filepath.Join(r.t.TempDir(), "copy")
			require.NoError(r.t, os.CopyFS(copied, os.DirFS(r.dir)))
			r.dir = copied
			return settings{}
		},
		"the flag": func(*restartable) settings { return settings{"feed-new-history": "yes"} },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRestartable(t)
			old := r.restart(settings{"feed-stream-maxlen": "10"}).Info("feed_history")
			run(t, r.Dial(), "MSET a 1 b 1 c 1")
			r.Feed().Delivered(1)
			require.NoError(t, r.Close())

			given := restore(r)
			given["feed-stream-maxlen"] = "10"
			c := r.restart(given)
			r.log.Await(t, "beginning a new history")
			fresh := c.Info("feed_history")
			require.NotEqual(t, old, fresh)
			run(t, c, "SET d 1")
			assert.Contains(t, c.Call("XREVRANGE", "__events__", "+", "-", "COUNT", "1").String(), `"`+fresh+`-1"`)

			// What the backup had not delivered keeps its ids, through a restart too.
			assert.Equal(t, fresh, r.restart(nil).Info("feed_history"))
			assert.Equal(t, old, r.Feed().History())
			assert.Equal(t, []string{"1 db0 set a string", "2 db0 set b string", "3 db0 set c string"}, wholeFeed(t, r.Server))
			r.Feed().Delivered(3)
			_, err := r.Feed().Read(t.Context(), 4, 1)
			require.ErrorIs(t, err, backlog.ErrNewHistory)
			assert.Equal(t, fresh, r.Feed().History())
			assert.Equal(t, []string{"1 db0 set d string"}, wholeFeed(t, r.Server))
		})
	}
}

func TestPowerLossBeginsANewHistoryUnlessNothingCanBeLost(t *testing.T) {
	for name, c := range map[string]struct {
		policy, boot   string
		stopped, fresh bool
	}{
		"power loss":              {policy: "everysec", boot: "second", fresh: true},
		"with every write synced": {policy: "always", boot: "second"},
		"a clean stop":            {policy: "everysec", boot: "second", stopped: true},
		"a kill":                  {policy: "everysec", boot: "first"},
	} {
		dir := faultfs.New()
		before := testserver.Start(t, onDir(t, dir, c.policy).OnBoot("first"))
		run(t, before.Dial(), "SET a 1")
		if c.stopped {
			require.NoError(t, before.Close())
		}
		after := testserver.Start(t, onDir(t, dir.Crash(nil), "always").OnBoot(c.boot))
		assert.Equal(t, c.fresh, before.Feed().History() != after.Dial().Info("feed_history"), name)
		if c.fresh {
			assert.Equal(t, "1", after.Dial().Info("feed_lost_events"))
		}
	}
}

func TestTwoCopiesOfAReleasedDirectoryShareNoNewID(t *testing.T) {
	histories := map[string]bool{}
	for range 2 {
		r := newRestartable(t)
		require.NoError(t, os.CopyFS(r.dir, os.DirFS(testkit.Path(t, "testdata/formats/v1-strings"))))
		histories[r.restart(nil).Info("feed_history")] = true
	}
	assert.Len(t, histories, 2)
}

func TestAnotherNameIsReported(t *testing.T) {
	r := newRestartable(t)
	r.restart(nil)
	r.restart(settings{"name": "tokens"})
	r.log.Await(t, `get no more" from=main to=tokens`)
}
