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
	seconds float64 // the sum: a million keys that are a day late would overflow a Duration
	max     time.Duration
}

// Add counts one duration. A negative one counts as zero.
func (h *Histogram) Add(d time.Duration) {
	micros := uint64(max(d, 0) / time.Microsecond)
	shift := max(bits.Len64(micros)-fineBits-1, 0)
	h.buckets[shift<<fineBits+int(micros>>shift)]++
	h.count++
	h.seconds += float64(micros) * 1e-6
	h.max = max(h.max, d)
}

// Quantile returns a duration that the fraction q of all durations do not
// exceed. It errs on the high side, and is exact for q = 1.
func (h *Histogram) Quantile(q float64) time.Duration {
	rank := uint64(math.Ceil(q * float64(h.count)))
	var seen uint64
	for i, n := range h.buckets {
		seen += n
		if seen >= rank && seen < h.count {
			return ceiling(i)
		}
	}
	return h.max
}

// Count returns how many durations there are.
func (h *Histogram) Count() uint64 { return h.count }

// Seconds returns the sum of the durations, each in whole microseconds.
func (h *Histogram) Seconds() float64 { return h.seconds }

// AtMost returns how many durations are known not to exceed d. Like Quantile,
// it errs towards longer durations.
func (h *Histogram) AtMost(d time.Duration) uint64 {
	var seen uint64
	for i, n := range h.buckets {
		if ceiling(i) > d {
			break
		}
		seen += n
	}
	return seen
}

// Since returns what was added after earlier was copied from h. If h has
// evidently been emptied in between, that is all of h. The result's longest
// duration is only as exact as any other.
func (h *Histogram) Since(earlier *Histogram) Histogram {
	added := Histogram{count: h.count - earlier.count, seconds: h.seconds - earlier.seconds}
	for i, n := range h.buckets {
		if n < earlier.buckets[i] {
			return *h
		}
		added.buckets[i] = n - earlier.buckets[i]
		if added.buckets[i] > 0 {
			added.max = min(ceiling(i), h.max)
		}
	}
	return added
}

// ceiling returns the least duration that is too long for bucket i, or the
// longest there is.
func ceiling(i int) time.Duration {
	shift := max(i>>fineBits-1, 0)
	micros := time.Duration(i-shift<<fineBits+1) << shift
	if micros > math.MaxInt64/time.Microsecond {
		return math.MaxInt64
	}
	return micros * time.Microsecond
}
