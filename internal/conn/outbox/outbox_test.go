package outbox

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/conn/socket"
)

type gateFunc func(position uint64) error

func (f gateFunc) Wait(position uint64) error { return f(position) }

func socketPair(t *testing.T) (near, far net.Conn) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer l.Close()
	far, err = net.Dial("tcp", l.Addr().String())
	require.NoError(t, err)
	t.Cleanup(func() { _ = far.Close() })
	near, err = l.Accept()
	require.NoError(t, err)
	return near, far
}

func add(o *Outbox, b []byte, position uint64) {
	c := NewChunk()
	c.Bytes = append(c.Bytes, b...)
	o.Add(c, position)
}

// The peer reads nothing until all is added, which is far more than a socket holds.
func TestBytesArriveInOrderWithAndWithoutTheDirectPath(t *testing.T) {
	for _, direct := range []bool{true, false} {
		near, far := socketPair(t)
		o := New(near, socket.New(near), gateFunc(func(uint64) error { return nil }), new(atomic.Int64))
		if !direct {
			o.direct = nil
		}
		source := rand.NewChaCha8([32]byte{})
		r := rand.New(source)
		sent := make([]byte, 24<<20)
		_, _ = source.Read(sent)
		for rest := sent; len(rest) > 0; {
			n := min(r.IntN(1<<r.IntN(20)), len(rest))
			add(o, rest[:n], 0)
			if rest = rest[n:]; r.IntN(4) == 0 {
				o.Start()
			} else {
				o.Flush()
			}
		}
		assert.Positive(t, o.Len())

		go o.Close()
		got, err := io.ReadAll(far)
		require.NoError(t, err)
		assert.True(t, bytes.Equal(sent, got))
		assert.Zero(t, o.Len())
	}
}

func TestNothingPassesAGateThatFails(t *testing.T) {
	near, far := socketPair(t)
	o := New(near, socket.New(near), gateFunc(func(position uint64) error {
		if position > 1 {
			return errors.New("disk on fire")
		}
		return nil
	}), new(atomic.Int64))
	add(o, []byte("safe"), 1)
	o.Start()
	_, err := io.ReadFull(far, make([]byte, 4))
	require.NoError(t, err)

	add(o, []byte("a lie"), 2)
	o.Flush()
	got, err := io.ReadAll(far)
	require.NoError(t, err)
	assert.Equal(t, "-disk on fire\r\n", string(got))
}

func TestALaterChunkDoesNotReleaseAnEarlierOne(t *testing.T) {
	near, far := socketPair(t)
	o := New(near, socket.New(near), gateFunc(func(position uint64) error {
		if position > 1 {
			return errors.New("disk on fire")
		}
		return nil
	}), new(atomic.Int64))
	add(o, []byte("a lie"), 2)
	add(o, []byte("safe"), 0)
	go o.Close()
	got, err := io.ReadAll(far)
	require.NoError(t, err)
	assert.Equal(t, "-disk on fire\r\n", string(got))
}
