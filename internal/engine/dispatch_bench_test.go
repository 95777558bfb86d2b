package engine

import (
	"bytes"
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/pubsub"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// quietHost is a single server that refuses nothing.
type quietHost struct{}

func (quietHost) Refusal() error                       { return nil }
func (quietHost) Doubts() *Doubts                      { return nil }
func (quietHost) Following() bool                      { return false }
func (quietHost) Sharing() Sharing                     { return Sharing{} }
func (quietHost) Log(slog.Level, string, ...slog.Attr) {}
func (quietHost) Yield(bool) bool                      { return true }
func (quietHost) Share(pubsub.Message)                 {}

// bufferLink lends one buffer for every reply.
type bufferLink struct{ buf [64]byte }

func (l *bufferLink) Begin() ([]byte, int) { return l.buf[:0], 0 }
func (*bufferLink) Queued() int64          { return 0 }
func (*bufferLink) Alive() bool            { return true }
func (*bufferLink) Kill()                  {}

// BenchmarkDispatch takes a parsed request to its reply, by the calls that a
// connection makes under the engine lock.
func BenchmarkDispatch(b *testing.B) {
	for _, c := range []struct{ name, request, reply string }{
		{"SET", "SET key value", "+OK\r\n"},
		{"GET", "GET key", "$5\r\nvalue\r\n"},
		{"PUBLISH", "PUBLISH channel message", ":0\r\n"},
	} {
		b.Run(c.name, func(b *testing.B) {
			cfg, notifier := config.Default(), new(notify.Notifier)
			e, err := New(keyspace.New(cfg.Databases, notifier, nil), notifier, cfg, quietHost{}, nil)
			require.NoError(b, err)
			s, now := e.Open(new(bufferLink), "client", "server"), time.Now()
			run := func(args [][]byte) []byte {
				e.SetTime(now, false)
				e.Prepare(s, args)
				e.Execute(s, args)
				e.Finished(s, args)
				reply, _ := s.TakeOutput()
				return reply
			}
			run(bytes.Fields([]byte("SET key value")))
			args := bytes.Fields([]byte(c.request))
			require.Equal(b, c.reply, string(run(args)))
			b.ReportAllocs()
			for b.Loop() {
				run(args)
			}
		})
	}
}
