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
	}
	assert.Equal(t, time.Duration(math.MaxInt64), h.Quantile(1))
}
