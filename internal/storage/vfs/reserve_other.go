//go:build !linux

package vfs

import "errors"

func (osWriter) Reserve(_, _ int64) error { return errors.ErrUnsupported }
