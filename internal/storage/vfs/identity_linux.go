package vfs

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// identify prefers the time of birth, which no program can set. Inode numbers are
// used again, and some file systems make up new ones at each mount.
func identify(path string) string {
	var born unix.Statx_t
	if unix.Statx(unix.AT_FDCWD, path, 0, unix.STATX_BTIME, &born) == nil && born.Mask&unix.STATX_BTIME != 0 && born.Btime.Sec != 0 {
		return fmt.Sprintf("born %d.%09d", born.Btime.Sec, born.Btime.Nsec) + inodeOnLocalDisk(path, born.Ino)
	}
	var s unix.Stat_t
	if unix.Stat(path, &s) != nil {
		return ""
	}
	return fmt.Sprint("inode ", s.Ino)
}

// inodeOnLocalDisk tells apart two files that were born in one tick of the
// kernel's clock, on the file systems whose inode numbers are known to last.
func inodeOnLocalDisk(path string, inode uint64) string {
	var s unix.Statfs_t
	if unix.Statfs(path, &s) != nil {
		return ""
	}
	switch uint32(s.Type) {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.TMPFS_MAGIC:
		return fmt.Sprint(" inode ", inode)
	}
	return ""
}

// Boot returns a text that changes whenever the system starts, or "" if it has none.
func Boot() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return strings.TrimSpace(string(id))
}
