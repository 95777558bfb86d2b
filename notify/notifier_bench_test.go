package notify_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/notify"
)

// tally counts what a Notifier hands on, as its channels and as its feed.
type tally struct {
	listening bool
	count     int
}

func (t *tally) Listening() bool        { return t.listening }
func (t *tally) Publish(_, _, _ []byte) { t.count++ }
func (t *tally) Append(*notify.Event)   { t.count++ }

func BenchmarkNotify(b *testing.B) {
	flags, err := notify.ParseFlags("AKE")
	require.NoError(b, err)
	event := &notify.Event{Class: notify.Expired, Name: "expired", Key: []byte("token:123456")}
	for _, c := range []struct {
		name           string
		listening, fed bool
		messages       int
	}{
		{"nobody listens", false, false, 0},
		{"channels", true, false, 2},
		{"channels and feed", true, true, 3},
	} {
		b.Run(c.name, func(b *testing.B) {
			out := &tally{listening: c.listening}
			n := notify.Notifier{Flags: flags, Channels: out, Filter: notify.Filter{Keys: []string{"token:*"}}}
			if c.fed {
				n.Feed = out
			}
			b.ReportAllocs()
			for b.Loop() {
				n.Notify(event)
			}
			require.Equal(b, c.messages*b.N, out.count)
		})
	}
}
