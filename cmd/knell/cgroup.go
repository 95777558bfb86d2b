package main

import (
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"
)

// containerLimit returns the lowest memory limit of the control groups that the
// process is in, or 0 if it finds none. Linux shows them under the given root.
func containerLimit(root fs.FS) (lowest int64) {
	const unlimited = 1 << 62 // version 1 has a huge number where version 2 has "max"
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		_, rest, _ := strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, _ := strings.Cut(rest, ":")
		mount, file := "sys/fs/cgroup", "memory.max"
		if slices.Contains(strings.Split(controllers, ","), "memory") {
			mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		} else if controllers != "" {
			continue
		}
		// The limits of the parent groups apply too, and a container may see its own
		// group as the root.
		for group := path.Join("/", group); ; group = path.Dir(group) {
			text, _ := fs.ReadFile(root, path.Join(mount, group, file))
			limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64)
			if err == nil && limit > 0 && limit < unlimited && (lowest == 0 || limit < lowest) {
				lowest = limit
			}
			if group == "/" {
				break
			}
		}
	}
	return lowest
}
