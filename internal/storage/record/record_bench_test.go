package record_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// BenchmarkRecord encodes and decodes the effect and the event of a SET.
func BenchmarkRecord(b *testing.B) {
	const now = 1_700_000_000_000
	key := []byte("token:123456")
	effect := &keyspace.Effect{Op: keyspace.OpSet, Key: key, Data: []byte("alice"), N: now + 30_000}
	event := &notify.Event{Class: notify.String, Name: "set", Key: key, Type: "string", Deadline: now + 30_000}
	encoded := record.AppendEvent(record.AppendEffect(nil, effect), now, event)

	b.Run("encode", func(b *testing.B) {
		var buf []byte
		b.ReportAllocs()
		for b.Loop() {
			buf = record.AppendEvent(record.AppendEffect(buf[:0], effect), now, event)
		}
		require.Equal(b, encoded, buf)
	})
	b.Run("decode", func(b *testing.B) {
		var d record.Decoder
		var gotEffect keyspace.Effect
		var gotEntry notify.Entry
		b.ReportAllocs()
		for b.Loop() {
			d.Rest = encoded
			if err := errors.Join(d.Effect(&gotEffect), d.Event(&gotEntry)); err != nil {
				b.Fatal(err)
			}
		}
		require.Equal(b, *effect, gotEffect)
		require.Equal(b, key, gotEntry.Key)
	})
}
