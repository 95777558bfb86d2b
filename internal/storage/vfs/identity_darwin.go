package vfs

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// identify cannot use the time of birth, since copies keep it here.
func identify(path string) string {
	var s unix.Stat_t
	if unix.Stat(path, &s) != nil {
		return ""
	}
	return fmt.Sprint("inode ", s.Ino)
}

// Boot returns a text that changes whenever the system starts, or "" if it has none.
func Boot() string {
	id, _ := unix.Sysctl("kern.bootsessionuuid")
	return id
}
