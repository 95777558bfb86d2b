//go:build unix

package outbox

import (
	"errors"
	"net"
	"syscall"
)

// eagerWriter writes to a socket without ever waiting for room.
type eagerWriter struct {
	raw     syscall.RawConn
	attempt func(fd uintptr) bool // made once, since a closure for each write would allocate
	bytes   []byte
	written int
}

func newEagerWriter(conn net.Conn) *eagerWriter {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return nil
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return nil
	}
	w := &eagerWriter{raw: raw}
	w.attempt = func(fd uintptr) bool {
		w.written, _ = syscall.Write(int(fd), w.bytes)
		return true
	}
	return w
}

// write returns how much the socket took. An error counts as nothing taken; the
// ordinary write that follows will meet it again.
func (w *eagerWriter) write(b []byte) int {
	w.bytes, w.written = b, 0
	_ = w.raw.Write(w.attempt)
	w.bytes = nil
	return max(w.written, 0)
}

// peerGone looks at the socket's input without taking any.
func (w *eagerWriter) peerGone() (gone bool) {
	err := w.raw.Control(func(fd uintptr) {
		n, _, err := syscall.Recvfrom(int(fd), make([]byte, 1), syscall.MSG_PEEK)
		gone = err == nil && n == 0 || errors.Is(err, syscall.ECONNRESET)
	})
	return gone || err != nil
}
