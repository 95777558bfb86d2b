package pubsub_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/pubsub"
)

type pushCount int

func (c *pushCount) Push(_, _ []byte) { *c++ }

// BenchmarkPublish sends a message that one of many patterns matches.
func BenchmarkPublish(b *testing.B) {
	for _, patterns := range []int{1, 10_000} {
		b.Run(fmt.Sprint("patterns=", patterns), func(b *testing.B) {
			var hub pubsub.Hub
			var pushes pushCount
			for i := range patterns {
				hub.Subscribe(&pubsub.Subscriber{Receiver: &pushes}, pubsub.Pattern, fmt.Sprintf("__keyspace@*__:tenant:%d:*", i))
			}
			channel, message := []byte("__keyspace@0__:tenant:0:token:123456"), []byte("expired")
			b.ReportAllocs()
			for b.Loop() {
				hub.Publish(channel, message)
			}
			require.EqualValues(b, b.N, pushes)
		})
	}
}
