// Package histogram counts durations in constant space, to within about 3%.
package histogram

import (
	"math"
	"math/bits"
	"time"
)

// Each power of two of microseconds is cut into 1<<fineBits buckets.
const fineBits = 5

// Histogram is a distribution of durations. The zero value is empty. It is not
// safe for concurrent use.
type Histogram struct {
	buckets [(55 - fineBits) << fineBits]uint64
	count   uint64
	max     time.Duration
}

// Add counts one duration. A negative one counts as zero.
func (h *Histogram) Add(d time.Duration) {
	micros := uint64(max(d, 0) / time.Microsecond)
	shift := max(bits.Len64(micros)-fineBits-1, 0)
	h.buckets[shift<<fineBits+int(micros>>shift)]++
	h.count++
	h.max = max(h.max, d)
}

// Quantile returns a duration that the fraction q of all durations do not
// exceed. It errs on the high side, and is exact for q = 1.
func (h *Histogram) Quantile(q float64) time.Duration {
	rank := uint64(math.Ceil(q * float64(h.count)))
	var seen uint64
	for i, n := range h.buckets {
		if seen += n; seen >= rank && seen < h.count {
			shift := max(i>>fineBits-1, 0)
			return time.Duration(i-shift<<fineBits+1) << shift * time.Microsecond
		}
	}
	return h.max
}
