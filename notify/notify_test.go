package notify_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/notify"
)

func TestFlagsPrintAsRedisDoes(t *testing.T) {
	for in, want := range map[string]string{
		"": "", "KEA": "AKE", "Egx": "gxE", "AKEmn": "AKEm", "KEmng": "gnKEm",
		"dtexzhsl$g": "A", "xxK": "xK", "m": "m",
	} {
		flags, err := notify.ParseFlags(in)
		require.NoError(t, err)
		assert.Equal(t, want, flags.String(), in)
	}
	for _, bad := range []string{"Q", "k", "K E", "é"} {
		_, err := notify.ParseFlags(bad)
		assert.Error(t, err, bad)
	}
}

type recorder struct {
	deaf      bool
	live, fed []string
}

func (r *recorder) Listening() bool        { return !r.deaf }
func (r *recorder) Append(e *notify.Event) { r.fed = append(r.fed, e.Name) }

func (r *recorder) Publish(channel, message, _ []byte) {
	r.live = append(r.live, string(channel)+" "+string(message))
}

func TestRouting(t *testing.T) {
	const space, event = "__keyspace@12__:token:1 expired", "__keyevent@12__:expired token:1"
	everything, justFlush := []string{"expired", "flushdb"}, []string{"flushdb"}
	for name, c := range map[string]struct {
		flags, classes, keys string
		deaf                 bool
		live, fed            []string
	}{
		"keyspace comes first":         {flags: "KEA", keys: "*", live: []string{space, event}, fed: everything},
		"keyevent alone":               {flags: "Ex", keys: "*", live: []string{event}, fed: everything},
		"the feed needs no K or E":     {flags: "x", keys: "*", fed: everything},
		"nobody listens":               {flags: "KEA", keys: "*", deaf: true, fed: everything},
		"the feed follows the flags":   {flags: "KEg", keys: "*", fed: justFlush},
		"the feed has its own classes": {classes: "x", keys: "token:*", fed: everything},
		"other classes":                {flags: "Kx", classes: "g", keys: "*", live: []string{space}, fed: justFlush},
		"other keys":                   {classes: "x", keys: "lock:*", fed: justFlush},
	} {
		t.Run(name, func(t *testing.T) {
			flags, err := notify.ParseFlags(c.flags)
			require.NoError(t, err)
			classes, err := notify.ParseFlags(c.classes)
			require.NoError(t, err)
			r := &recorder{deaf: c.deaf}
			n := notify.Notifier{Flags: flags, Channels: r, Feed: r, Filter: notify.Filter{Classes: classes, Keys: []string{c.keys}}}
			n.Notify(&notify.Event{Class: notify.Expired, Name: "expired", DB: 12, Key: []byte("token:1")})
			n.Notify(&notify.Event{Name: notify.FlushDB})
			assert.Equal(t, c.live, r.live)
			assert.Equal(t, c.fed, r.fed)
		})
	}
}
