//go:build unix

package system

import (
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestCheckLeavesNoLockFile(t *testing.T) {
	t.Parallel()
	dir, _ := filledDir(t)
	require.NoError(t, os.Remove(filepath.Join(dir, "LOCK")))
	passesCheck(t, dir)
	assert.NoFileExists(t, filepath.Join(dir, "LOCK"))
}

func TestARepairByRootLeavesEveryFileToTheService(t *testing.T) {
	t.Parallel()
	if os.Geteuid() != 0 {
		t.Skip("only root can give files away")
	}
	const service = 4321
	dir, segments := filledDir(t)
	require.NoError(t, os.Remove(segments[1]))
	require.NoError(t, os.Remove(filepath.Join(dir, "LOCK")))
	require.NoError(t, filepath.Walk(dir, func(path string, _ fs.FileInfo, _ error) error { return os.Chown(path, service, service) }))

	passesCheck(t, "--repair", dir)
	require.NoError(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil {
			assert.EqualValues(t, service, info.Sys().(*syscall.Stat_t).Uid, path)
		}
		return err
	}))
}
