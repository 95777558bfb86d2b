package acl

import "slices"

// ReadsAny reports whether there is any key that the user may read.
func (u *User) ReadsAny() bool {
	return slices.ContainsFunc(u.keys, func(r keyRule) bool { return r.access&Read != 0 })
}
