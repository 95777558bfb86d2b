//go:build linux && !386

package socket

import (
	"errors"
	"io"
	"net"
	"syscall"
	"unsafe"
)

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
	errno   syscall.Errno
}

// call skips telling the scheduler, as the socket never blocks. Told, it would
// hand this goroutine's processor to another thread during any slow write.
func (t *transfer) call(trap, fd uintptr) {
	n, _, errno := syscall.RawSyscall6(trap, fd, uintptr(unsafe.Pointer(unsafe.SliceData(t.bytes))), uintptr(len(t.bytes)), syscall.MSG_NOSIGNAL, 0, 0)
	if t.n, t.errno = int(n), errno; errno != 0 {
		t.n = 0
	}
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
		for d.in.call(syscall.SYS_RECVFROM, fd); d.in.errno == syscall.EINTR; {
			d.in.call(syscall.SYS_RECVFROM, fd)
		}
		return d.in.errno != syscall.EAGAIN
	}
	d.out.attempt = func(fd uintptr) bool {
		d.out.call(syscall.SYS_SENDTO, fd)
		return true
	}
	return d
}

// Read is the connection's Read, deadlines included. buf must not be empty.
func (d *Direct) Read(buf []byte) (int, error) {
	d.in.bytes = buf
	err := d.raw.Read(d.in.attempt)
	switch d.in.bytes = nil; {
	case err != nil:
		return 0, err
	case d.in.errno != 0:
		return 0, d.in.errno
	case d.in.n == 0:
		return 0, io.EOF
	}
	return d.in.n, nil
}

// TryWrite returns how much the socket took without waiting. An error counts as
// nothing taken; the ordinary write that follows will meet it again.
func (d *Direct) TryWrite(b []byte) int {
	d.out.bytes, d.out.n = b, 0
	_ = d.raw.Write(d.out.attempt)
	d.out.bytes = nil
	return d.out.n
}

// PeerGone reports whether the peer has hung up, and reads nothing.
func (d *Direct) PeerGone() (gone bool) {
	err := d.raw.Control(func(fd uintptr) {
		n, _, err := syscall.Recvfrom(int(fd), make([]byte, 1), syscall.MSG_PEEK)
		gone = err == nil && n == 0 || errors.Is(err, syscall.ECONNRESET)
	})
	return gone || err != nil
}
