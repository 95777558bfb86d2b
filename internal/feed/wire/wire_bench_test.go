package wire_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/notify"
)

// BenchmarkEncode makes the subject and the body that NATS gets for an expiry.
func BenchmarkEncode(b *testing.B) {
	const now = 1_700_000_000_000
	event := notify.Event{Class: notify.Expired, Name: "expired", Key: []byte("token:123456"), Type: "string", Deadline: now}
	entry := &notify.Entry{Seq: 1_000_000, Time: now + 1, Event: event}
	encoder := wire.Encoder{Source: "main", History: "0123456789abcdef"}
	var subject, body []byte
	b.ReportAllocs()
	for b.Loop() {
		subject = wire.AppendSubject(subject[:0], "main", &entry.Event)
		body = encoder.Append(body[:0], entry)
	}
	require.Contains(b, string(subject), "expired")
	require.Contains(b, string(body), `"key":"token:123456"`)
}
