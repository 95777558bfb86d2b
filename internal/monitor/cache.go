package monitor

import (
	"sync"
	"time"

	"github.com/knell-broker/knell/internal/monitor/status"
)

// freshFor is how long one answer from the Source serves everyone.
const freshFor = 250 * time.Millisecond

// cachedSource caches the Source's answers, so that HTTP clients seldom take the
// engine lock.
type cachedSource struct {
	report   cache[status.Report]
	activity cache[status.Activity]
}

func newCachedSource(source Source) *cachedSource {
	c := new(cachedSource)
	c.report.fetch, c.activity.fetch = source.Status, source.Activity
	return c
}

type cache[T status.Report | status.Activity] struct {
	fetch func() *T

	mu    sync.Mutex // guards the rest, and is held while fetching so that callers share one answer
	value *T
	until time.Time
}

func (c *cache[T]) get() *T {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Now().After(c.until) {
		c.value = c.fetch()
		c.until = time.Now().Add(freshFor)
	}
	return c.value
}
