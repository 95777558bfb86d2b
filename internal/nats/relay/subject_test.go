package relay

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/pubsub"
)

func FuzzSubject(f *testing.F) {
	for _, channel := range []string{"", "%", ".", "..a..", "news.sport", "a b\r\n*.>", "\x00\xff+", strings.Repeat(".", 400)} {
		f.Add([]byte(channel), len(channel)%2 == 0)
	}
	f.Fuzz(func(t *testing.T, channel []byte, shard bool) {
		m := encode(pubsub.Message{Channel: channel, Shard: shard})
		assert.Regexp(t, `^knell-(channel|shard)(\.[!-)+-\-/-=?-~]+)+$`, m.Subject)
		assert.Less(t, len(m.Subject), 1100)
		back, ok := decode(m)
		require.True(t, ok)
		assert.Equal(t, string(channel), string(back.Channel))
		assert.Equal(t, shard, back.Shard)
	})
}
