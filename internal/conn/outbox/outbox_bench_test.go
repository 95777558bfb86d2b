package outbox_test

import (
	"io"
	"net"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/conn/outbox"
	"github.com/knell-broker/knell/internal/conn/socket"
)

type allCommitted struct{}

func (allCommitted) Wait(uint64) error { return nil }

// BenchmarkFlush sends one reply over loopback, and reads it at the other end.
func BenchmarkFlush(b *testing.B) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(b, err)
	defer listener.Close()
	peer, err := net.Dial("tcp", listener.Addr().String())
	require.NoError(b, err)
	defer peer.Close()
	conn, err := listener.Accept()
	require.NoError(b, err)
	box := outbox.New(conn, socket.New(conn), allCommitted{}, new(atomic.Int64))
	defer box.Abort()

	const reply = "+OK\r\n"
	got := make([]byte, len(reply))
	b.ReportAllocs()
	for b.Loop() {
		chunk := outbox.NewChunk()
		chunk.Bytes = append(chunk.Bytes, reply...)
		box.Add(chunk, 0)
		box.Flush()
		if _, err := io.ReadFull(peer, got); err != nil {
			b.Fatal(err)
		}
	}
	require.Equal(b, reply, string(got))
}
