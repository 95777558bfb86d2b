package deadline

import "math"

// bucket is a list, oldest first, of the timers in one span of time.
type bucket struct {
	start      int64
	head, tail uint32
	count      uint32
	rank       uint32 // its place in the level's heap
	level      uint8
}

// wake returns the time at which the bucket needs attention.
func (b *bucket) wake() int64 {
	if b.level == 0 {
		return min(b.start, math.MaxInt64-1) + 1
	}
	return b.start - width(int(b.level))
}

// level holds the buckets of one width. None of them is empty.
type level struct {
	byStart map[int64]uint32
	heap    []uint32 // earliest first
	recent  uint32   // neighbouring writes mostly want the same bucket
}

func (w *Wheel) first(level int) *bucket {
	if heap := w.levels[level].heap; len(heap) > 0 {
		return &w.buckets[heap[0]]
	}
	return nil
}

func (w *Wheel) link(id uint32, t *Timer, level int) {
	t.bucket = w.bucketFor(t.At()&^(width(level)-1), level)
	b := &w.buckets[t.bucket]
	t.prev, t.next = b.tail, 0
	b.count++
	w.splice(t, id, id)
}

func (w *Wheel) unlink(t *Timer) {
	w.splice(t, t.next, t.prev)
	b := &w.buckets[t.bucket]
	b.count--
	if b.count == 0 {
		w.retire(t.bucket)
	}
}

// splice points what is before t at forward, and what is after it at backward.
func (w *Wheel) splice(t *Timer, forward, backward uint32) {
	if t.prev == 0 {
		w.buckets[t.bucket].head = forward
	} else {
		w.timers.Timer(t.prev).next = forward
	}
	if t.next == 0 {
		w.buckets[t.bucket].tail = backward
	} else {
		w.timers.Timer(t.next).prev = backward
	}
}

func (w *Wheel) bucketFor(start int64, level int) uint32 {
	l := &w.levels[level]
	if l.recent != 0 && w.buckets[l.recent].start == start {
		return l.recent
	}
	l.recent = l.byStart[start]
	if l.recent != 0 {
		return l.recent
	}
	if n := len(w.spare); n > 0 {
		l.recent, w.spare = w.spare[n-1], w.spare[:n-1]
	} else {
		l.recent, w.buckets = uint32(len(w.buckets)), append(w.buckets, bucket{})
	}
	if l.byStart == nil {
		l.byStart = map[int64]uint32{}
	}
	w.buckets[l.recent] = bucket{start: start, level: uint8(level)}
	l.byStart[start] = l.recent
	l.heap = append(l.heap, 0)
	w.settle(l.heap, len(l.heap)-1, l.recent)
	return l.recent
}

func (w *Wheel) retire(id uint32) {
	b := &w.buckets[id]
	l := &w.levels[b.level]
	delete(l.byStart, b.start)
	if l.recent == id {
		l.recent = 0
	}
	last := l.heap[len(l.heap)-1]
	l.heap = l.heap[:len(l.heap)-1]
	if last != id {
		w.settle(l.heap, int(b.rank), last)
	}
	w.spare = append(w.spare, id)
}

// settle puts a bucket in a heap that has a hole at i. container/heap would
// allocate for every push.
func (w *Wheel) settle(heap []uint32, i int, id uint32) {
	start := func(i int) int64 { return w.buckets[heap[i]].start }
	place := func(id uint32) { heap[i], w.buckets[id].rank = id, uint32(i) }
	for i > 0 && start((i-1)/2) > w.buckets[id].start {
		place(heap[(i-1)/2])
		i = (i - 1) / 2
	}
	for child := 2*i + 1; child < len(heap); child = 2*i + 1 {
		if child+1 < len(heap) && start(child+1) < start(child) {
			child++
		}
		if start(child) > w.buckets[id].start {
			break
		}
		place(heap[child])
		i = child
	}
	place(id)
}
