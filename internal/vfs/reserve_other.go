//go:build !linux

package vfs

// Reserve does nothing here, so it is a write that finds the disk full.
func (osWriter) Reserve(_, _ int64) error { return nil }
