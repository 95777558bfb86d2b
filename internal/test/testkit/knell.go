package testkit

import (
	"io/fs"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/tools/child"
)

var buildKnell = sync.OnceValues(func() (string, error) {
	return child.Build("knell", "./cmd/knell", hasRaceDetector())
})

// Knell returns the path of the knell program, built from the source as it is
// now. The program has the race detector if the test has.
func Knell(t testing.TB) string {
	t.Helper()
	path, err := buildKnell()
	require.NoError(t, err)
	sourceListed.Do(func() { require.NoError(t, listSource(Path(t, "."))) })
	return path
}

func hasRaceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

var sourceListed sync.Once

// listSource lists every folder of the source. The go command reuses a test's
// last result until something that the test imported or read has changed, and
// would otherwise not know that the test depends on the program's source.
func listSource(root string) error {
	return filepath.WalkDir(root, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && slices.Contains([]string{".git", "bin", "node_modules"}, entry.Name()) {
			return filepath.SkipDir
		}
		return err
	})
}
