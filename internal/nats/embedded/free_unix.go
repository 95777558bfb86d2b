//go:build linux || darwin || freebsd

package embedded

import "syscall"

// freeSpace returns the bytes that an ordinary user may still write under dir.
func freeSpace(dir string) (free int64, known bool) {
	var fs syscall.Statfs_t
	if err := syscall.Statfs(dir, &fs); err != nil || fs.Blocks == 0 { // some file systems give no sizes
		return 0, false
	}
	return int64(fs.Bavail) * int64(fs.Bsize), true //nolint:unconvert // the types differ among systems
}
