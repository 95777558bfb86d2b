//go:build !linux && !darwin

package vfs

func identify(string) string { return "" }

// Boot returns a text that changes whenever the system starts, or "" if it has none.
func Boot() string { return "" }
