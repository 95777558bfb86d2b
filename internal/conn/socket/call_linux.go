//go:build linux && !386

package socket

import (
	"syscall"
	"unsafe"
)

// These system calls do not notify Go's scheduler, since the socket never
// blocks. If it were notified, it would hand this goroutine's processor to
// another thread during any slow write.

func receive(fd uintptr, b []byte) (int, error) { return call(syscall.SYS_RECVFROM, fd, b) }
func send(fd uintptr, b []byte) (int, error)    { return call(syscall.SYS_SENDTO, fd, b) }

func call(trap, fd uintptr, b []byte) (int, error) {
	n, _, errno := syscall.RawSyscall6(trap, fd, uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)), syscall.MSG_NOSIGNAL, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}
