package monitor

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/knell-broker/knell/internal/monitor/status"
)

func (out scrape) stream(f *status.Feed) {
	out.flag("stream_watch_failed", "1 if the bridge cannot watch the stream and its consumers.", f.Stream.WatchError != "")
	out.flag("stream_full", "1 if nats-stream-hold is making events wait for a consumer.", f.Stream.Full)
	out.gauge("stream_missing_messages", "Messages that are gone from the stream's middle or end.", float64(f.Stream.Missing))
	out.gauge("stream_consumers_behind", "Durable consumers that are behind by half of the stream's size or age limit.", float64(f.Consumers.Behind))
	out.counter("stream_consumer_lost_events_total", "Events that the stream dropped before a durable consumer had them, summed over consumers.", f.Consumers.Lost)

	pending := describe("consumer_pending_events", "Events that a durable consumer has not acknowledged.", "consumer")
	lag := describe("consumer_lag_ratio", "How much of the stream's size or age limit it is behind by. At 1 it loses events, or holds them up.", "consumer")
	lost := describe("consumer_lost_events_total", "Events that the stream dropped before it had them.", "consumer")
	for _, c := range f.Consumers.Worst {
		name := visible(c.Name)
		out <- prometheus.MustNewConstMetric(pending, prometheus.GaugeValue, float64(c.Pending), name)
		out <- prometheus.MustNewConstMetric(lag, prometheus.GaugeValue, c.Lag, name)
		out <- prometheus.MustNewConstMetric(lost, prometheus.CounterValue, float64(c.Lost), name)
	}
}

// liveStream is the feed's stream and its durable consumers, for the page.
type liveStream struct {
	WatchError string         `json:"watchError"`
	Full       bool           `json:"full"`
	Missing    uint64         `json:"missing"`
	Behind     int            `json:"behind"`
	Lost       uint64         `json:"lost"`
	Consumers  []liveConsumer `json:"consumers"`
}

type liveConsumer struct {
	Name    string  `json:"name"`
	Pending uint64  `json:"pending"`
	Lag     float64 `json:"lag"`
	Behind  bool    `json:"behind"`
	Lost    uint64  `json:"lost"`
}

func newLiveStream(f *status.Feed) liveStream {
	view := liveStream{
		WatchError: f.Stream.WatchError, Full: f.Stream.Full, Missing: f.Stream.Missing,
		Behind: f.Consumers.Behind, Lost: f.Consumers.Lost, Consumers: []liveConsumer{},
	}
	for _, c := range f.Consumers.Worst {
		c.Name = visible(c.Name)
		view.Consumers = append(view.Consumers, liveConsumer(c))
	}
	return view
}
