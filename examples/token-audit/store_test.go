//go:build unix

package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// committed returns a directory with two commits of one line each, and its log.
func committed(t *testing.T) (dir string, log []byte) {
	dir = t.TempDir()
	s, err := openStore(dir, "main", "token:")
	require.NoError(t, err)
	defer s.close()
	for seq := range uint64(2) {
		s.Ledger.apply(&event{Seq: seq + 1, Event: "del", name: name{Key: "token:é"}, Time: past})
		require.NoError(t, s.commit())
	}
	return dir, read(t, dir, logFile)
}

func TestACrashAtEachByteOfAWrite(t *testing.T) {
	dir, log := committed(t)
	require.NoError(t, os.WriteFile(filepath.Join(dir, stateFile+".new"), []byte(`{"na`), 0o600))
	for size := len(log) / 2; size <= len(log); size++ {
		require.NoError(t, os.Truncate(filepath.Join(dir, logFile), int64(size)))
		s, err := openStore(dir, "main", "token:")
		require.NoError(t, err)
		s.close()
		require.Equal(t, string(log), string(read(t, dir, logFile)))
	}
}

func TestNoLineIsWrittenBeforeItsState(t *testing.T) {
	dir, log := committed(t)
	s, err := openStore(dir, "main", "token:")
	require.NoError(t, err)
	defer s.close()
	require.NoError(t, os.Mkdir(filepath.Join(dir, stateFile+".new"), 0o700))
	s.Ledger.apply(&event{Seq: 3, Event: "del", name: name{Key: "token:b"}, Time: past})
	require.Error(t, s.commit())
	assert.Equal(t, log, read(t, dir, logFile))
}

func TestADirectoryThatCannotBeTrusted(t *testing.T) {
	for want, spoil := range map[string]func(dir string) error{
		"has 3 bytes":     func(dir string) error { return os.Truncate(filepath.Join(dir, logFile), 3) },
		"accounts for 0":  func(dir string) error { return os.Remove(filepath.Join(dir, stateFile)) },
		"read state.json": func(dir string) error { return os.Truncate(filepath.Join(dir, stateFile), 9) },
		"another token-audit": func(dir string) error {
			s, err := openStore(dir, "main", "token:")
			if err == nil {
				t.Cleanup(s.close)
			}
			return err
		},
	} {
		dir, _ := committed(t)
		require.NoError(t, spoil(dir))
		_, err := openStore(dir, "main", "token:")
		assert.ErrorContains(t, err, want)
	}
	dir, _ := committed(t)
	_, err := openStore(dir, "main", "session:")
	assert.ErrorContains(t, err, `-prefix "token:"`)
}
