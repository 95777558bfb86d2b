package resp_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/redis/resp"
)

// BenchmarkParse reads one packet of requests, and splits it into commands.
func BenchmarkParse(b *testing.B) {
	const set = "*5\r\n$3\r\nSET\r\n$12\r\ntoken:123456\r\n$5\r\nalice\r\n$2\r\nPX\r\n$5\r\n30000\r\n"
	for _, c := range []struct {
		name, request string
		count         int
	}{
		{"one", set, 1},
		{"pipeline of 16", set, 16},
		{"inline", "SET token:123456 alice PX 30000\r\n", 1},
	} {
		b.Run(c.name, func(b *testing.B) {
			packet := strings.Repeat(c.request, c.count)
			var socket strings.Reader
			var r resp.Reader
			b.ReportAllocs()
			for b.Loop() {
				socket.Reset(packet)
				if _, err := r.Fill(&socket); err != nil {
					b.Fatal(err)
				}
				commands, err := r.Commands(64, resp.Limits{Bulk: 1 << 20, Request: 1 << 20})
				if err != nil || len(commands) != c.count {
					b.Fatalf("got %d commands and the error %v", len(commands), err)
				}
			}
		})
	}
}

func BenchmarkReply(b *testing.B) {
	var w resp.Writer
	value := []byte("alice")
	b.ReportAllocs()
	for b.Loop() {
		w.Buf = w.Buf[:0]
		w.Array(2)
		w.Bulk(value)
		w.Int(30000)
	}
	require.Equal(b, "*2\r\n$5\r\nalice\r\n:30000\r\n", string(w.Buf))
}
