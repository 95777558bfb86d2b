package system

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

// filledDir has a snapshot of a, a stripped segment with its event, and a
// segment that sets b and then c.
func filledDir(t *testing.T) (dir string, segments []string) {
	dir = t.TempDir()
	s := openDir(t, dir)
	c := s.Dial()
	for _, command := range []string{"SET a v", "SAVE", "SET b v", "SET c v"} {
		c.Expect(command, "+OK")
	}
	require.NoError(t, s.Close())
	segments, _ = filepath.Glob(filepath.Join(dir, "journal-*"))
	require.Len(t, segments, 2)
	return dir, segments
}

func openDir(t *testing.T, dir string) *testserver.Server {
	return testserver.Start(t, broker.Options{Settings: map[string]string{"dir": dir, "appendonly": "yes", "feed-stream-maxlen": "10"}, Feed: true})
}

// passesCheck runs knell check, which must succeed.
func passesCheck(t *testing.T, args ...string) {
	t.Helper()
	exitCode, output := knell(t, append([]string{"check"}, args...)...)
	require.Zero(t, exitCode, output)
}

func edit(t *testing.T, path string, change func([]byte) []byte) []byte {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	data = change(data)
	require.NoError(t, os.WriteFile(path, data, 0o600))
	return data
}

func flipNearEnd(data []byte) []byte {
	data[len(data)-12] ^= 1
	return data
}

func TestRepair(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		file        func(dir string, segments []string) string
		cost, after string
	}{
		"the newest segment": {func(_ string, s []string) string { return s[1] }, "every change and event from offset", `["v" "v" nil]`},
		"its header":         {func(_ string, s []string) string { return s[1] }, "every change and event from offset 0", `["v" nil nil]`},
		"a stripped segment": {func(_ string, s []string) string { return s[0] }, "no data, but the events", `["v" "v" "v"]`},
		"the feed's state":   {func(dir string, _ []string) string { return filepath.Join(dir, "feed.state") }, "the feed's place", `["v" "v" "v"]`},
	} {
		t.Run(name, func(t *testing.T) {
			dir, segments := filledDir(t)
			path := c.file(dir, segments)
			damaged := edit(t, path, func(data []byte) []byte {
				if name == "its header" {
					data[20] ^= 1
					return data
				}
				return flipNearEnd(data)
			})

			exitCode, output := knell(t, "--port", "0", "--dir", dir)
			assert.Equal(t, 1, exitCode)
			assert.Contains(t, output, path+" is damaged at offset")
			exitCode, output = knell(t, "check", "--dir", dir)
			assert.Equal(t, 1, exitCode)
			assert.Contains(t, output, "A repair would lose "+c.cost)

			exitCode, output = knell(t, "check", dir, "--repair")
			require.Zero(t, exitCode, output)
			copies, _ := filepath.Glob(filepath.Join(dir, "before-repair-*", filepath.Base(path)))
			require.Len(t, copies, 1)
			kept, err := os.ReadFile(copies[0])
			require.NoError(t, err)
			assert.Equal(t, damaged, kept)
			s := openDir(t, dir)
			s.Dial().Expect("SET later v", "+OK")
			require.NoError(t, s.Close())
			again := openDir(t, dir).Dial()
			again.Expect("MGET a b c", c.after)
			again.Expect("GET later", `"v"`)
		})
	}
}

func TestADamagedSnapshotIsNotRepairedAway(t *testing.T) {
	t.Parallel()
	dir, _ := filledDir(t)
	edit(t, filepath.Join(dir, "dump.rdb"), flipNearEnd)
	exitCode, output := knell(t, "check", "--repair", dir)
	assert.Equal(t, 1, exitCode)
	assert.Regexp(t, `dump.rdb: it is damaged at offset \d+(.|\n)*backup`, output)
	assert.FileExists(t, filepath.Join(dir, "dump.rdb"))
}

func TestZerosOverSyncedRecordsAreDamage(t *testing.T) {
	t.Parallel()
	dir, segments := filledDir(t)
	edit(t, segments[1], func(data []byte) []byte {
		clear(data[44:])
		return data
	})
	exitCode, output := knell(t, "check", dir)
	assert.Equal(t, 1, exitCode)
	assert.Contains(t, output, "is damaged at offset 44")
}

func TestATornTailIsCutWithALogLine(t *testing.T) {
	t.Parallel()
	dir, segments := filledDir(t)
	edit(t, segments[1], func(data []byte) []byte { return append(data, data[44:60]...) })
	exitCode, output := knell(t, "check", dir)
	assert.Zero(t, exitCode)
	assert.Contains(t, output, "the next start cuts it")

	p := startKnell(t, "--dir", dir)
	assert.Contains(t, p.Output(), "cutting a write that a crash left unfinished")
	exitCode, output = knell(t, "check", dir)
	assert.Equal(t, 1, exitCode)
	assert.Contains(t, output, "another Knell is using")
}

// Each folder in testdata/formats was written by a release, and must open in
// every later one. Its file "expected" has replies, and then the whole feed.
func TestStoredFormatsStillOpen(t *testing.T) {
	t.Parallel()
	formats := os.DirFS(testkit.Path(t, "testdata/formats"))
	folders, err := fs.ReadDir(formats, ".")
	require.NoError(t, err)
	require.NotEmpty(t, folders)
	for _, folder := range folders {
		t.Run(folder.Name(), func(t *testing.T) {
			dir := t.TempDir()
			require.NoError(t, os.CopyFS(dir, os.DirFS(testkit.Path(t, "testdata/formats/"+folder.Name()))))
			expected, err := os.ReadFile(filepath.Join(dir, "expected"))
			require.NoError(t, err)
			s := openDir(t, dir)
			c := s.Dial()
			var feed []string
			for line := range strings.Lines(string(expected)) {
				if command, reply, ok := strings.Cut(strings.TrimSpace(line), " => "); ok {
					c.Expect(command, reply)
				} else {
					feed = append(feed, strings.TrimSpace(line))
				}
			}
			assert.Equal(t, feed, printFeed(t, s.Feed()))
		})
	}
}

func printFeed(t *testing.T, feed *broker.Feed) (lines []string) {
	encoder := wire.Encoder{Source: feed.Name(), History: feed.History(), Limit: 1 << 20}
	for next, _, last := feed.Progress(); next <= last; next++ {
		entries, err := feed.Read(t.Context(), next, 1)
		require.NoError(t, err)
		lines = append(lines, string(encoder.Append(nil, &entries[0])))
	}
	return lines
}

func TestAJournalThatHasLostItsEndStopsTheStart(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		lose func(dir string, segments []string) error
		data string
		feed []string
	}{
		"cut between records": {func(_ string, s []string) error { return os.Truncate(s[1], 44) }, `["v" nil nil]`, []string{"set a", "gap "}},
		"cut within a record": {func(_ string, s []string) error { return os.Truncate(s[1], 60) }, `["v" nil nil]`, []string{"set a", "gap "}},
		"newest segment gone": {func(_ string, s []string) error { return os.Remove(s[1]) }, `["v" nil nil]`, []string{"set a", "gap "}},
		"all segments gone":   {func(_ string, s []string) error { return errors.Join(os.Remove(s[0]), os.Remove(s[1])) }, `["v" nil nil]`, []string{"gap "}},
		"only the state left": {func(dir string, s []string) error {
			return errors.Join(os.Remove(s[0]), os.Remove(s[1]), os.Remove(filepath.Join(dir, "dump.rdb")))
		}, `[nil nil nil]`, []string{"gap "}},
	} {
		t.Run(name, func(t *testing.T) {
			dir, segments := filledDir(t)
			before, err := os.ReadFile(filepath.Join(dir, "feed.state"))
			require.NoError(t, err)
			require.NoError(t, c.lose(dir, segments))

			_, err = broker.Open(broker.Options{Settings: map[string]string{"port": "0", "dir": dir, "appendonly": "yes"}})
			require.ErrorContains(t, err, "knell check --dir "+dir)
			exitCode, output := knell(t, "check", dir)
			require.Equal(t, 1, exitCode)
			require.Contains(t, output, "a gap to mark the loss")
			passesCheck(t, "--repair", dir)

			s := openDir(t, dir)
			s.Dial().Expect("MGET a b c", c.data)
			var feed []string
			for range 2 { // what is left of the old history, and then the new one
				_, _, last := s.Feed().Progress()
				for seq := range last {
					entries, err := s.Feed().Read(t.Context(), seq+1, 1)
					require.NoError(t, err)
					feed = append(feed, entries[0].Name+" "+string(entries[0].Key))
				}
				assert.True(t, last == 0 || strings.Contains(string(before), s.Feed().History()) == (feed[len(feed)-1] != "gap "))
				require.NoError(t, s.Feed().Fork(last+1))
			}
			assert.Equal(t, c.feed, feed)
		})
	}
}
