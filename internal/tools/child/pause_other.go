//go:build !unix

package child

import "errors"

// Pause needs Unix.
func (*Process) Pause() error { return errors.ErrUnsupported }

// Resume needs Unix.
func (*Process) Resume() error { return errors.ErrUnsupported }
