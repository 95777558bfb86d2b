package monitor

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/knell-broker/knell/internal/base/histogram"
	"github.com/knell-broker/knell/internal/monitor/status"
)

const (
	keptSeconds = 120
	// A histogram is 13 KB, so the last minute is measured from a copy made every
	// ten seconds, and is in truth between 50 and 60 seconds long.
	markEvery, keptMarks = 10, 6
)

// history is the recent past. It is kept whether or not a page is open, because
// people open one after something has happened.
type history struct {
	mu      sync.Mutex // guards everything
	seconds []interval // oldest first
	minute  interval
	last    totals
	marks   []totals // oldest first
	ticks   int
}

// totals are the counts since the server started, or was told to reset them.
type totals struct {
	lateness histogram.Histogram
	events   uint64
}

// interval is what happened between two totals.
type interval struct {
	Events   uint64  `json:"events"`
	Expiries uint64  `json:"expiries"`
	P50      float64 `json:"p50"` // of lateness
	P99      float64 `json:"p99"`
}

func (s *Server) record(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			if source := s.source.Load(); source != nil {
				// A cached report would make the seconds uneven.
				s.history.add(source.report.fetch())
			}
		}
	}
}

// add ends a second.
func (h *history) add(r *status.Report) {
	now := totals{lateness: r.Lateness}
	for _, n := range r.Events {
		now.events += n
	}

	h.mu.Lock()
	defer h.mu.Unlock()
	if now.events < h.last.events || now.lateness.Count() < h.last.lateness.Count() { // CONFIG RESETSTAT
		h.last, h.marks, h.ticks = totals{}, nil, 0
	}
	if h.ticks%markEvery == 0 {
		h.marks = append(h.marks[max(len(h.marks)+1-keptMarks, 0):], h.last)
	}
	h.seconds = append(h.seconds[max(len(h.seconds)+1-keptSeconds, 0):], now.since(&h.last))
	h.minute, h.last = now.since(&h.marks[0]), now
	h.ticks++
}

func (h *history) read() (seconds []interval, minute interval) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.seconds), h.minute
}

func (t *totals) since(earlier *totals) interval {
	added := t.lateness.Since(&earlier.lateness)
	return interval{
		Events: t.events - earlier.events, Expiries: added.Count(),
		P50: millis(added.Quantile(0.5)), P99: millis(added.Quantile(0.99)),
	}
}

func millis(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
