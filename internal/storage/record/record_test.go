package record

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

var events = []notify.Event{
	{
		Class: notify.Expired, Name: "expired", DB: 300, Key: []byte("token:\xff"), Type: "string", Deadline: 1 << 62,
		Cause: notify.Restart, HasValue: true, Value: []byte{}, Truncated: true,
	},
	{Class: notify.Hash, Name: "hexpired", Key: []byte{}, Fields: [][]byte{{1}, {}}, HasValue: true, Items: [][]byte{{2}, {3}}},
	{Name: notify.Gap, Key: []byte{}, From: 4, To: 1 << 63},
	{Name: notify.SwapDB, Key: []byte{}, DB: 1, OtherDB: 2},
}

func TestEventsRoundTrip(t *testing.T) {
	for _, e := range events {
		whole := AppendEvent(nil, 1234, &e)
		var got notify.Entry
		d := Decoder{Rest: whole}
		require.NoError(t, d.Event(&got))
		assert.Equal(t, notify.Entry{Time: 1234, Event: e}, got)
		assert.Empty(t, d.Rest)

		for n := range len(whole) {
			d.Rest = whole[:n]
			assert.ErrorIs(t, d.Event(&got), ErrMalformed)
		}
	}
}

func TestEffectsRoundTrip(t *testing.T) {
	e := keyspace.Effect{Op: keyspace.OpSet, DB: 15, Key: []byte("k"), Data: []byte("v"), N: 1 << 50}
	var got keyspace.Effect
	d := Decoder{Rest: AppendEffect(nil, &e)}
	require.NoError(t, d.Effect(&got))
	assert.Equal(t, e, got)
}

func FuzzEvent(f *testing.F) {
	for _, e := range events {
		f.Add(AppendEvent(nil, 1, &e))
	}
	f.Fuzz(func(t *testing.T, in []byte) {
		var e notify.Entry
		d := Decoder{Rest: in}
		if d.Event(&e) != nil {
			return
		}
		once := AppendEvent(nil, e.Time, &e.Event)
		d.Rest = once
		require.NoError(t, d.Event(&e))
		require.Equal(t, once, AppendEvent(nil, e.Time, &e.Event))
	})
}
