//go:build unix

package broker_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

func (s *site) newestSegment() string {
	segments, _ := filepath.Glob(s.path("journal-*"))
	require.NotEmpty(s.t, segments)
	return segments[len(segments)-1]
}

// killed returns a site with the files as they are, which is what kill -9 leaves.
func (s *site) killed() *site {
	after := newSite(s.t)
	testkit.Eventually(s.t, "no file goes while it is being copied", func() bool {
		require.NoError(s.t, os.RemoveAll(after.dir))
		return os.CopyFS(after.dir, os.DirFS(s.dir)) == nil
	})
	return after
}

func TestRemovingTheLockLetsNoSecondServerIn(t *testing.T) {
	t.Parallel()
	site := newSite(t)
	_, c := site.start(nil)
	require.NoError(t, os.Remove(site.path("LOCK")))
	site.refuses(nil, "another Knell is using")
	testkit.Eventually(t, "it is counted", func() bool { return c.Info("data_dir_faults") == "1" })
	assert.FileExists(t, site.path("LOCK"))
}

func TestADirectoryThatIsChangedUnderTheServerIsMended(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		change func(*site) error
		lost   uint64 // events
	}{
		"removed":          {func(s *site) error { return errors.Join(os.Rename(s.dir, s.dir+"~"), os.RemoveAll(s.dir+"~")) }, 0},
		"moved":            {func(s *site) error { return os.Rename(s.dir, s.dir+"~") }, 0},
		"segment removed":  {func(s *site) error { return os.Remove(s.newestSegment()) }, 0},
		"snapshot removed": {func(s *site) error { return os.Remove(s.path("dump.rdb")) }, 0},
		"segment replaced": {func(s *site) error {
			return errors.Join(os.WriteFile(s.path("other"), []byte("other"), 0o600), os.Rename(s.path("other"), s.newestSegment()))
		}, 0},
		"snapshot overwritten": {func(s *site) error {
			data, err := os.ReadFile(s.path("dump.rdb"))
			return errors.Join(err, os.WriteFile(s.path("dump.rdb"), bytes.Repeat([]byte("x"), len(data)), 0o600))
		}, 0},
		"segment cut": {func(s *site) error { return os.Truncate(s.newestSegment(), 50) }, 2},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			site := newSite(t)
			opts := site.options(nil)
			log := logStorage(&opts)
			s := testserver.Start(t, opts)
			client := s.Dial()
			run(t, client, "SET a 1", "SAVE", "SET b 2")

			require.NoError(t, c.change(site))
			log.Await(t, "the data directory was changed under the running server")
			log.Await(t, "mended the data directory")
			client.Expect("SET c 3", "+OK")
			assert.Equal(t, "ok", client.Info("data_dir_status"))
			assert.NotEqual(t, "0", client.Info("data_dir_faults"))
			assert.Equal(t, c.lost, s.Status().Feed.Lost)
			entries, err := s.Feed().Read(t.Context(), 1, 1)
			require.NoError(t, err)
			assert.Equal(t, c.lost, entries[0].To, "the end of the gap")
			assert.Len(t, wholeFeed(t, s), 3-int(c.lost))
			site.refuses(nil, "another Knell is using")

			_, client = site.killed().start(nil)
			client.Expect("MGET a b c", `["1" "2" "3"]`)
		})
	}
}

func TestADirectoryThatIsRemovedJustBeforeAStopIsMended(t *testing.T) {
	t.Parallel()
	for _, mode := range []settings{nil, {"appendonly": "no", "save": "3600 1"}} {
		site := newSite(t)
		s, c := site.start(mode)
		run(t, c, "SET a 1", "SAVE")
		require.NoError(t, os.Rename(site.dir, site.dir+"~"))
		require.NoError(t, s.Close())
		_, c = site.start(mode)
		c.Expect("GET a", `"1"`)
	}
}

func TestAnotherServersDirectoryInItsPlaceStopsWrites(t *testing.T) {
	t.Parallel()
	site, other := newSite(t), newSite(t)
	other.session(nil, "SET theirs v")
	opts := site.options(nil)
	opts.Settings["dir"] = site.dir + "-link" // so that one step puts the other in its place
	require.NoError(t, errors.Join(os.Mkdir(site.dir, 0o700), os.Symlink(site.dir, opts.Settings["dir"]), os.Symlink(other.dir, site.dir+"-next")))
	log := logStorage(&opts)
	s, err := broker.Open(opts)
	require.NoError(t, err)
	go s.Serve() //nolint:errcheck // Close returns the same error
	c := testkit.Dial(t, s.Addr().String())
	c.Expect("SET ours v", "+OK")

	require.NoError(t, os.Rename(site.dir+"-next", opts.Settings["dir"]))
	log.Await(t, "which this server did not write")
	assert.Regexp(t, "^MISCONF .* removed, moved or replaced", c.Call("SET", "k", "v").Text)
	assert.Equal(t, "err", c.Info("data_dir_status"))
	require.ErrorContains(t, s.Close(), "the data has been copied to")

	_, c = other.start(nil)
	c.Expect("KEYS *", `["theirs"]`)
	rescued, _ := filepath.Glob(site.dir + "-link.rescued-*")
	require.Len(t, rescued, 1)
	_, c = site.start(settings{"dir": rescued[0]})
	c.Expect("KEYS *", `["ours"]`)
}

// A server that is killed stores nothing more, so the state must keep up by itself.
func TestTheEndOfAKilledServersJournalIsKnown(t *testing.T) {
	t.Parallel()
	site := newSite(t)
	_, c := site.start(settings{"appendfsync": "always"})
	run(t, c, "SET a 1")
	testkit.Eventually(t, "the state has it", func() bool {
		state, _ := os.ReadFile(site.path("feed.state"))
		return bytes.Contains(state, []byte(`"synced":1`))
	})
	after := site.killed()
	require.NoError(t, os.Truncate(after.newestSegment(), 44)) // its header
	after.refuses(nil, "has lost its end")
}
