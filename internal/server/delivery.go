package server

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/monitor/status"
)

const (
	// drainPatience is how long a closing server waits for its bridge: in all if the
	// store keeps the backlog, and otherwise for each sign of progress.
	drainPatience = 5 * time.Second

	// shownConsumers bounds INFO and the metrics, since any NATS client can make consumers.
	shownConsumers = 50
)

// Delivery is what the bridge, which delivers the feed, has told the server. It is
// safe for concurrent use.
type Delivery struct {
	server *Server
	Reader *backlog.Reader // the bridge's

	mu        sync.Mutex // guards the rest
	connected bool
	failing   bool // the latest report was of an error
	lastError error
	stream    status.Stream
	consumers status.Consumers
}

// Report records whether the bridge is delivering, and if not, why.
func (d *Delivery) Report(connected bool, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.connected, d.failing = connected, err != nil
	if err != nil {
		d.lastError = err
	}
}

// ReportStream records what the bridge has seen of its stream and that stream's consumers.
func (d *Delivery) ReportStream(seen status.Stream) {
	worst := slices.SortedFunc(slices.Values(seen.Consumers), func(a, b status.Consumer) int {
		return cmp.Or(cmp.Compare(b.Lost, a.Lost), cmp.Compare(b.Lag, a.Lag), cmp.Compare(a.Name, b.Name))
	})
	consumers := status.Consumers{Worst: worst[:min(len(worst), shownConsumers)], Count: len(worst)}
	for _, c := range worst {
		if c.Behind {
			consumers.Behind++
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	consumers.Lost = d.consumers.Lost + seen.NewlyLost
	d.stream, d.consumers = seen, consumers
}

func (d *Delivery) isConnected() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.connected
}

func (d *Delivery) isFailing() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.failing
}

// Drain gives a connected bridge some time to deliver what is left, and then closes
// the backlog.
func (d *Delivery) Drain() {
	s := d.server
	inMemory := !s.store.Durable()
	left := d.Reader.Status().Events
	for since := time.Now(); left > 0 && d.isConnected() && time.Since(since) < drainPatience; {
		time.Sleep(time.Millisecond)
		before := left
		left = d.Reader.Status().Events
		if inMemory && left < before {
			since = time.Now()
		}
	}
	if left > 0 && inMemory {
		s.Log.Error("undelivered events are lost with the in-memory backlog", "events", left)
	}
	s.Backlog.Close()
}

func (d *Delivery) status(l *Locked) *status.Feed {
	b := d.Reader.Status()
	d.mu.Lock()
	defer d.mu.Unlock()
	f := &status.Feed{
		History: b.History, Last: b.Last, Delivered: b.Delivered, Lost: b.Dropped + l.losses.marked, SkippedMisses: l.changes.skippedMisses,
		BacklogEvents: b.Events, BacklogBytes: b.Bytes, BacklogLimit: l.Config.MaxBacklog(), Full: d.server.Backlog.Full(),
		Connected: d.connected, Standby: l.following, Stream: d.stream, Consumers: d.consumers,
	}
	if b.Events > 0 {
		f.BacklogAge = max(l.Keys.Now().Sub(time.UnixMilli(b.Oldest)), 0)
	}
	if d.lastError != nil {
		f.LastError = d.lastError.Error()
	}
	return f
}
