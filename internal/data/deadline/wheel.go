// Package deadline indexes timers by the millisecond at which they fall due.
//
// It is a hierarchical timing wheel with sparse levels. A timer sits in a
// bucket whose width suits its distance from the present: 1 ms for the next
// two seconds, then 1024 times wider at each level. Setting, moving and
// cancelling a timer relink a list node, and leave nothing behind.
//
// Two things set it apart from the textbook wheel. First, the timers of a wide
// bucket move to narrower buckets early, a whole bucket-width before it falls
// due. This is called pouring. It takes one timer at a time, so a crowded bucket
// makes nothing late. Second, a bucket is found by its absolute time and not by
// its offset from the current one, so the clock may jump either way. A level has
// about 2048 buckets at most, whatever the number of timers.
//
// A Wheel is not safe for concurrent use.
package deadline

import (
	"math"
	"math/bits"
	"math/rand/v2"
)

const (
	levelBits = 10
	levels    = 7 // enough for any int64
)

// Timer is the wheel's part of a record. The zero value is not set.
type Timer struct {
	// The deadline is stored in two halves, because the alignment of an int64
	// would add padding to every key's record.
	atLow, atHigh uint32
	prev, next    uint32
	bucket        uint32
}

// At returns the timer's deadline in Unix milliseconds, or 0 if it is not set.
func (t *Timer) At() int64 { return int64(t.atHigh)<<32 | int64(t.atLow) }

// Timers finds a timer by the ID of its record. The ID 0 is reserved.
type Timers interface {
	Timer(id uint32) *Timer
}

// Wheel orders timers. A timer is due when now > its deadline.
type Wheel struct {
	timers  Timers
	levels  [levels]level
	buckets []bucket // by Timer.bucket; 0 is unused
	spare   []uint32 // buckets to reuse
	count   int

	sumHigh, sumLow uint64 // of all deadlines
}

// New returns an empty wheel.
func New(timers Timers) *Wheel {
	return &Wheel{timers: timers, buckets: make([]bucket, 1)}
}

// Len returns the number of timers that are set.
func (w *Wheel) Len() int { return w.count }

// Mean returns the average deadline, or 0 if there is none.
func (w *Wheel) Mean() int64 {
	if w.count == 0 {
		return 0
	}
	mean, _ := bits.Div64(w.sumHigh, w.sumLow, uint64(w.count))
	return int64(mean)
}

// Set sets or moves a timer. at must be positive.
func (w *Wheel) Set(id uint32, at, now int64) {
	w.Cancel(id)
	t := w.timers.Timer(id)
	t.atLow, t.atHigh = uint32(at), uint32(at>>32)
	w.link(id, t, levelFor(at, now))
	var carry uint64
	w.sumLow, carry = bits.Add64(w.sumLow, uint64(at), 0)
	w.sumHigh += carry
	w.count++
}

// Cancel unsets a timer, if it is set.
func (w *Wheel) Cancel(id uint32) {
	t := w.timers.Timer(id)
	if t.bucket == 0 {
		return
	}
	var borrow uint64
	w.sumLow, borrow = bits.Sub64(w.sumLow, uint64(t.At()), 0)
	w.sumHigh -= borrow
	w.count--
	w.unlink(t)
	*t = Timer{}
}

// Touch reads the timers that moving this one would change, to have them in the cache.
func (w *Wheel) Touch(id uint32) (sum uint32) {
	t := w.timers.Timer(id)
	for _, neighbour := range [...]uint32{t.prev, t.next} {
		if neighbour != 0 {
			sum += w.timers.Timer(neighbour).bucket
		}
	}
	return sum
}

// Moved tells the wheel that a timer has been copied to a new ID.
func (w *Wheel) Moved(id uint32) {
	if t := w.timers.Timer(id); t.bucket != 0 {
		w.splice(t, id, id)
	}
}

// Step does a constant amount of work toward finding the earliest due timer.
// It returns that timer, which the caller must cancel or move, or 0 if it only
// rearranged. ok is false if there is nothing to do before Wake.
func (w *Wheel) Step(now int64) (id uint32, ok bool) {
	var earliest, ripe *bucket
	for l := range w.levels {
		b := w.first(l)
		if b == nil {
			continue
		}
		if earliest == nil || b.start <= earliest.start {
			earliest = b
		}
		if ripe == nil && b.wake() <= now {
			ripe = b
		}
	}
	if earliest != nil && earliest.start < now {
		ripe = earliest
	}
	switch {
	case ripe == nil:
		return 0, false
	case ripe.level == 0:
		return ripe.head, true
	}
	id, below := ripe.head, int(ripe.level)-1
	t := w.timers.Timer(id)
	w.unlink(t)
	w.link(id, t, below)
	return 0, true
}

// Wake returns the first time at which Step has work, or math.MaxInt64.
func (w *Wheel) Wake() int64 {
	wake := int64(math.MaxInt64)
	for l := range w.levels {
		if b := w.first(l); b != nil {
			wake = min(wake, b.wake())
		}
	}
	return wake
}

// Earliest returns a time that no deadline is before, or math.MaxInt64.
func (w *Wheel) Earliest() int64 {
	earliest := int64(math.MaxInt64)
	for l := range w.levels {
		if b := w.first(l); b != nil {
			earliest = min(earliest, b.start)
		}
	}
	return earliest
}

// Overdue counts the due timers. It leaves out those in a wide bucket that
// reaches past now, which exists only while Step is far behind.
func (w *Wheel) Overdue(now int64) int {
	n := 0
	for i := range w.buckets {
		if b := &w.buckets[i]; b.start <= now-width(int(b.level)) {
			n += int(b.count)
		}
	}
	return n
}

func width(level int) int64 { return 1 << (level * levelBits) }

// levelFor returns the widest level whose bucket would not have to be poured
// into narrower ones at once.
func levelFor(at, now int64) int {
	distance := uint64(max(at-now, now-at))
	return max(bits.Len64(distance)-2, 0) / levelBits
}

// Sample visits up to n timers from one bucket of each level: its earliest, or
// else one at random.
func (w *Wheel) Sample(n int, earliest bool, visit func(id uint32)) {
	for l := range w.levels {
		heap := w.levels[l].heap
		if len(heap) == 0 {
			continue
		}
		if earliest {
			heap = heap[:1]
		}
		for id, left := w.buckets[heap[rand.IntN(len(heap))]].head, n; id != 0 && left > 0; left-- {
			visit(id)
			id = w.timers.Timer(id).next
		}
	}
}

// Buckets visits each span of time that has timers.
func (w *Wheel) Buckets(visit func(start, width int64, timers int)) {
	for i := range w.buckets {
		if b := &w.buckets[i]; b.count > 0 {
			visit(b.start, min(width(int(b.level)), 1<<30), int(b.count))
		}
	}
}
