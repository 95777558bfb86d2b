//go:build linux || darwin || freebsd

package vfs

import (
	"io/fs"
	"os"
	"syscall"
)

func freeSpace(path string) int64 {
	var s syscall.Statfs_t
	if syscall.Statfs(path, &s) != nil || s.Blocks == 0 {
		return Plenty
	}
	blocks := float64(s.Bavail)
	if os.Geteuid() == 0 { // it may use the blocks that are kept from other users
		blocks = float64(s.Bfree)
	}
	return int64(min(max(blocks, 0)*float64(s.Bsize), Plenty/2))
}

func ownerOf(info fs.FileInfo) Owner {
	s := info.Sys().(*syscall.Stat_t)
	return Owner{int(s.Uid), int(s.Gid)}
}

func sameDisk(a, b fs.FileInfo) bool {
	return a.Sys().(*syscall.Stat_t).Dev == b.Sys().(*syscall.Stat_t).Dev
}
