//go:build !unix

package outbox

import "net"

// eagerWriter exists only on Unix. Elsewhere a goroutine does every write.
type eagerWriter struct{}

func newEagerWriter(net.Conn) *eagerWriter { return nil }

func (*eagerWriter) write([]byte) int { return 0 }

func (*eagerWriter) peerGone() bool { return false }
