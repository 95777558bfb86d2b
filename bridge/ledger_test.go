package bridge

import (
	"log/slog"
	"testing"

	"github.com/stretchr/testify/assert"
)

// In a cluster, a consumer's count of pending messages trails the stream, so it
// seems to be short of events whenever they are flowing.
func TestCountsThatTrailAreALossOnlyIfSomethingNeededWasDropped(t *testing.T) {
	t.Parallel()
	const subject = "knell.main.0.set.token"
	for label, c := range map[string]struct{ first, spare, then, lost uint64 }{
		"Hold purged other subjects":            {first: 1, spare: 50, then: 50},
		"they were gone before the first look":  {first: 50, then: 50},
		"the stream dropped more than Hold did": {first: 1, spare: 50, then: 60, lost: 4},
	} {
		l := ledger{log: slog.New(slog.DiscardHandler)}
		look := func(first, spare, pending uint64) uint64 {
			tokens := new(consumer)
			tokens.Config.FilterSubject, tokens.NumPending = subject, pending
			_, lost := l.settle(&census{
				dataSet: "main", consumers: []*consumer{tokens}, firstBefore: first, firstAfter: first, lastBefore: 100, spare: spare,
			})
			return lost
		}
		look(c.first, c.spare, 10)
		l.credit(map[string]uint64{subject: 5})
		assert.Equal(t, c.lost, look(c.then, 0, 11), label)
	}
}
