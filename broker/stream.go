package broker

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strconv"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/monitor/status"
)

// shownConsumers bounds INFO and the metrics, since any NATS client can make consumers.
const shownConsumers = 50

// ReportStream takes what the bridge has seen of the stream and its consumers. It
// serves package bridge, and its argument is not a stable API.
func (f *Feed) ReportStream(seen status.Stream) {
	worst := slices.SortedFunc(slices.Values(seen.Consumers), func(a, b status.Consumer) int {
		return cmp.Or(cmp.Compare(b.Lost, a.Lost), cmp.Compare(b.Lag, a.Lag), cmp.Compare(a.Name, b.Name))
	})
	consumers := status.Consumers{Worst: worst[:min(len(worst), shownConsumers)], Count: len(worst)}
	for _, c := range worst {
		if c.Behind {
			consumers.Behind++
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	consumers.Lost = f.consumers.Lost + seen.NewlyLost
	f.stream, f.consumers = seen, consumers
}

func describeStream(fields *command.Fields, s *status.Feed) {
	fields.Text("stream_watch_error", s.Stream.WatchError)
	fields.Int("stream_missing_messages", int64(s.Stream.Missing))
	fields.Flag("stream_full", s.Stream.Full)
	fields.Int("stream_consumers", int64(s.Consumers.Count))
	fields.Int("stream_consumers_behind", int64(s.Consumers.Behind))
	fields.Int("stream_consumer_lost_events", int64(s.Consumers.Lost))
	for i, c := range s.Consumers.Worst { // escaped, since a name may have the commas and equals signs that clients split on
		fields.Text("stream_consumer"+strconv.Itoa(i), fmt.Sprintf("name=%s,pending=%d,lag=%.2f,lost=%d", url.QueryEscape(c.Name), c.Pending, c.Lag, c.Lost))
	}
}
