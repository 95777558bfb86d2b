package histogram

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestAgainstSortedList(t *testing.T) {
	var h Histogram
	assert.Zero(t, h.Quantile(0.5))

	rng := rand.New(rand.NewPCG(1, 0))
	all := []time.Duration{0, math.MaxInt64}
	for len(all) < 10000 {
		all = append(all, time.Duration(rng.Int64N(1<<rng.IntN(45))))
	}
	for _, d := range all {
		h.Add(d)
	}
	slices.Sort(all)
	for _, q := range []float64{0.01, 0.3, 0.5, 0.75, 0.99} {
		want := all[int(math.Ceil(q*10000))-1]
		assert.GreaterOrEqual(t, h.Quantile(q), want)
		assert.LessOrEqual(t, h.Quantile(q), want+want/32+time.Microsecond)

		atMost, _ := slices.BinarySearch(all, want+1)
		assert.LessOrEqual(t, h.AtMost(want), uint64(atMost))
		assert.GreaterOrEqual(t, h.AtMost(want+want/32+time.Microsecond), uint64(atMost))
	}
	assert.Equal(t, h.Count(), h.AtMost(math.MaxInt64))
	assert.Equal(t, time.Duration(math.MaxInt64), h.Quantile(1))
}

func TestSince(t *testing.T) {
	var h Histogram
	h.Add(time.Hour)
	earlier := h
	assert.Zero(t, h.Since(&earlier))

	h.Add(time.Millisecond)
	h.Add(3 * time.Millisecond)
	added := h.Since(&earlier)
	assert.EqualValues(t, 2, added.Count())
	assert.InDelta(t, 0.004, added.Seconds(), 1e-9)
	assert.InEpsilon(t, time.Millisecond, added.Quantile(0.5), 0.04)
	assert.InEpsilon(t, 3*time.Millisecond, added.Quantile(1), 0.04, "the hour is forgotten")

	var emptied Histogram
	emptied.Add(time.Second)
	assert.Equal(t, emptied, emptied.Since(&earlier))
}

func TestSumOutgrowsADuration(t *testing.T) {
	var h Histogram
	h.Add(math.MaxInt64)
	h.Add(math.MaxInt64)
	assert.InEpsilon(t, 2*time.Duration(math.MaxInt64).Seconds(), h.Seconds(), 1e-9)
}
