//go:build unix

package socket

import (
	"errors"
	"io"
	"net"
	"syscall"
)

// mostAtOnce bounds a call, which the scheduler may be unable to interrupt.
const mostAtOnce = 256 << 10

// Direct is a socket's fast path. One goroutine may read while another writes.
type Direct struct {
	raw     syscall.RawConn
	in, out transfer
}

// transfer is one call in progress. Its function is made once, since a closure
// for each call would allocate.
type transfer struct {
	attempt func(fd uintptr) (done bool)
	bytes   []byte
	n       int
	err     error
}

// New returns nil if conn is not a plain socket.
func New(conn net.Conn) *Direct {
	plain, ok := conn.(syscall.Conn)
	if !ok {
		return nil
	}
	raw, err := plain.SyscallConn()
	if err != nil {
		return nil
	}
	d := &Direct{raw: raw}
	d.in.attempt = func(fd uintptr) bool {
		d.in.err = syscall.EINTR
		for errors.Is(d.in.err, syscall.EINTR) {
			d.in.n, d.in.err = receive(fd, d.in.bytes)
		}
		return !errors.Is(d.in.err, syscall.EAGAIN)
	}
	d.out.attempt = func(fd uintptr) bool {
		d.out.n, _ = send(fd, d.out.bytes)
		return true
	}
	return d
}

// Read is the connection's Read, deadlines included. buf must not be empty.
func (d *Direct) Read(buf []byte) (int, error) {
	d.in.bytes = buf[:min(len(buf), mostAtOnce)]
	err := d.raw.Read(d.in.attempt)
	d.in.bytes = nil
	switch {
	case err != nil:
		return 0, err
	case d.in.err != nil:
		return 0, d.in.err
	case d.in.n == 0:
		return 0, io.EOF
	}
	return d.in.n, nil
}

// TryWrite returns how much the socket took without waiting. An error counts as
// nothing taken; the ordinary write that follows will meet it again.
func (d *Direct) TryWrite(b []byte) int {
	d.out.bytes, d.out.n = b[:min(len(b), mostAtOnce)], 0
	_ = d.raw.Write(d.out.attempt)
	d.out.bytes = nil
	return max(d.out.n, 0)
}

// PeerGone reports whether the peer has hung up, and reads nothing.
func (d *Direct) PeerGone() (gone bool) {
	err := d.raw.Control(func(fd uintptr) {
		n, _, err := syscall.Recvfrom(int(fd), make([]byte, 1), syscall.MSG_PEEK)
		gone = err == nil && n == 0 || errors.Is(err, syscall.ECONNRESET)
	})
	return gone || err != nil
}
