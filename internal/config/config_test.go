package config_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/config"
)

func TestValuesPrintAsRedisDoes(t *testing.T) {
	for _, c := range [][3]string{
		{"feed-max-value", "2KB", "2048"},
		{"feed-max-value", "3m", "3000000"},
		{"nats", "nats://bob:secret@a:1,tls://token@b", "nats://***@a:1,tls://***@b"},
		{"nats-token", "secret", "***"},
		{"save", " 60  1 5 100", "60 1 5 100"},
		{"Feed-Values", "YES", "yes"},
		{"feed-keys", " a:*\tb ", "a:* b"},
		{"client-output-buffer-limit", "PubSub 1kb 2 3", "normal 0 0 0 slave 268435456 67108864 60 pubsub 1024 2 3"},
	} {
		cfg := config.Default()
		require.NoError(t, cfg.Set(c[0], c[1]))
		s, _ := cfg.Lookup(c[0])
		assert.Equal(t, c[2], s.Value())
	}
}

func TestBadValuesNameTheirCause(t *testing.T) {
	for _, c := range [][3]string{
		{"feed-max-backlog", "1.5gb", "must be a memory value"},
		{"feed-max-backlog", "-1", "must be a memory value"},
		{"feed-max-backlog", "99999999999gb", "must be a memory value"},
		{"feed-overflow", "block", "refuse, drop"},
		{"feed-events", "KE", "names no class"},
		{"nats", "bob:secret@nowhere", `cannot be "***@nowhere"`},
		{"save", "60", "Invalid save parameters"},
		{"feed-keys", " ", "must not be empty"},
		{"client-output-buffer-limit", "pubsub 1 2", "Wrong number of arguments"},
	} {
		assert.ErrorContains(t, config.Default().Set(c[0], c[1]), c[2], c[1])
	}
}
