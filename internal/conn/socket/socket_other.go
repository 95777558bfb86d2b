//go:build !unix

package socket

import (
	"errors"
	"net"
)

// Direct does not exist here, so callers use the connection itself.
type Direct struct{}

// New returns nil.
func New(net.Conn) *Direct { return nil }

// Read is never called.
func (*Direct) Read([]byte) (int, error) { return 0, errors.ErrUnsupported }

// TryWrite is never called.
func (*Direct) TryWrite([]byte) int { return 0 }

// PeerGone is never called.
func (*Direct) PeerGone() bool { return false }
