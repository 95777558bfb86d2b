//go:build unix

package main

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestCheckLeavesNoLockFile(t *testing.T) {
	dir, _ := filledDir(t)
	require.NoError(t, os.Remove(filepath.Join(dir, "LOCK")))
	require.NoError(t, check([]string{dir}, console{out: io.Discard}))
	assert.NoFileExists(t, filepath.Join(dir, "LOCK"))
}

func TestARepairByRootLeavesEveryFileToTheService(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can give files away")
	}
	const service = 4321
	dir, segments := filledDir(t)
	require.NoError(t, os.Remove(segments[1]))
	require.NoError(t, os.Remove(filepath.Join(dir, "LOCK")))
	require.NoError(t, filepath.Walk(dir, func(path string, _ fs.FileInfo, _ error) error { return os.Chown(path, service, service) }))

	require.NoError(t, check([]string{"--repair", dir}, console{out: io.Discard}))
	require.NoError(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil {
			assert.EqualValues(t, service, info.Sys().(*syscall.Stat_t).Uid, path)
		}
		return err
	}))
}
