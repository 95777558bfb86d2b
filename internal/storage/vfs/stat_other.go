//go:build !(linux || darwin || freebsd)

package vfs

import "io/fs"

func freeSpace(string) int64         { return Plenty }
func ownerOf(fs.FileInfo) Owner      { return Owner{} }
func sameDisk(_, _ fs.FileInfo) bool { return true }
