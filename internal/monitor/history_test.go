package monitor

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/knell-broker/knell/internal/monitor/status"
)

func TestHistory(t *testing.T) {
	var h history
	r := status.Report{Events: map[string]uint64{}}
	// second has one key expire, and returns what the page would be told.
	second := func(late time.Duration) (latest, minute interval) {
		r.Lateness.Add(late)
		r.Events["expired"]++
		h.add(&r)
		seconds, minute := h.read()
		assert.LessOrEqual(t, len(seconds), keptSeconds)
		return seconds[len(seconds)-1], minute
	}

	second(time.Second)
	latest, minute := second(2 * time.Millisecond)
	assert.InEpsilon(t, 2, latest.P99, 0.04, "a second knows nothing of the one before")
	assert.EqualValues(t, 1, latest.Events)
	assert.EqualValues(t, 1000, minute.P99)

	for range 2 * keptSeconds {
		_, minute = second(2 * time.Millisecond)
		assert.LessOrEqual(t, minute.Expiries, uint64(60))
	}
	assert.Greater(t, minute.Expiries, uint64(50))
	assert.InEpsilon(t, 2, minute.P99, 0.04)

	r = status.Report{Events: map[string]uint64{}} // CONFIG RESETSTAT
	latest, minute = second(5 * time.Millisecond)
	assert.Equal(t, interval{Events: 1, Expiries: 1, P50: 5, P99: 5}, latest)
	assert.Equal(t, latest, minute)
}
