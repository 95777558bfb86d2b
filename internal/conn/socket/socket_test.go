//go:build unix

package socket

import (
	"io"
	"net"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestReadEndsAsTheConnectionsDoes(t *testing.T) {
	for want, end := range map[error]func(near, far *net.TCPConn) error{
		io.EOF:                 func(_, far *net.TCPConn) error { return far.Close() },
		net.ErrClosed:          func(near, _ *net.TCPConn) error { return near.Close() },
		os.ErrDeadlineExceeded: func(near, _ *net.TCPConn) error { return near.SetReadDeadline(time.Now()) },
		syscall.ECONNRESET: func(_, far *net.TCPConn) error {
			_ = far.SetLinger(0)
			return far.Close()
		},
	} {
		for _, direct := range []bool{true, false} {
			l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
			require.NoError(t, err)
			far, err := net.DialTCP("tcp", nil, l.Addr().(*net.TCPAddr))
			require.NoError(t, err)
			near, err := l.AcceptTCP()
			require.NoError(t, err)
			var in io.Reader = near
			if direct {
				in = New(near)
			}

			require.Equal(t, 5, New(far).TryWrite([]byte("hello")))
			buf := make([]byte, 5)
			_, err = io.ReadFull(in, buf)
			require.NoError(t, err)
			assert.Equal(t, "hello", string(buf))
			assert.False(t, New(near).PeerGone())
			require.NoError(t, end(near, far))
			_, err = in.Read(buf)
			assert.ErrorIs(t, err, want)
			for _, c := range []io.Closer{l, near, far} {
				_ = c.Close()
			}
		}
	}
}
