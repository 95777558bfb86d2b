package status

// Stream is what a bridge last saw of the feed's NATS stream.
type Stream struct {
	Consumers  []Consumer // the durable ones
	NewlyLost  uint64     // events that they have lost since the bridge's last report
	Missing    uint64     // messages that are gone from the stream's middle or end
	Full       bool       // with nats-stream-hold, events are waiting for a consumer
	WatchError string     // why the rest is out of date, or ""
}

// Consumer is a durable consumer of the feed's stream.
type Consumer struct {
	Name    string  // as a NATS client chose it
	Pending uint64  // events that it has not acknowledged
	Lag     float64 // the part of the stream's size or age limit that it is behind by, from 0 to 1
	Behind  bool    // it is near enough to that limit to warn of
	Lost    uint64  // events that the stream dropped before the consumer was given them
}

// Consumers sums up a bridge's reports.
type Consumers struct {
	Worst         []Consumer // up to fifty, those that have lost events or lag most first
	Count, Behind int
	Lost          uint64 // by all of them, including those that are gone
}
