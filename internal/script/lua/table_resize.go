package lua

import (
	"math/bits"
	"slices"
)

// minCapacity saves a small table the allocations of growing to 1 and then to 2.
const minCapacity = 4

// makeRoom rearranges a table whose hash part is full, so that a new key fits.
//
// The rule is Lua's: the array gets the largest size that is a power of two and
// would be more than half full. An array is thus never much larger than what it
// holds, whatever the keys.
func (t *Table) makeRoom(key Value) {
	current := t.dropDeleted()
	live, hadDeleted := len(t.entries), len(t.entries) < int(t.room)
	// A table whose keys come and go must not pay for all of itself every few times.
	// So it gets spare entries, and only one that grows recounts a large array.
	spare := 0
	if hadDeleted && t.room > scanLimit {
		spare = live / 4
	}
	if hadDeleted && (t.room == 1 || len(t.array) > 8*max(int(t.room), 32)) {
		t.setRoom(max(int(t.room), live+1+spare))
	} else {
		t.resize(t.bestArraySize(key), key, spare)
	}
	if !current.IsNil() {
		position, _ := t.positionOf(current)
		t.cursor = int32(position)
	}
}

// dropDeleted removes the deleted entries, which leaves the buckets to be rebuilt.
// It returns the key that a traversal is at, and keeps that even if it is deleted:
// Next will need it.
func (t *Table) dropDeleted() (current Value) {
	if e := t.entryAtCursor(); e != nil {
		current = e.key
	}
	t.entries = slices.DeleteFunc(t.entries, func(e entry) bool { return e.value.IsNil() && !e.holds(current) })
	return current
}

// arrayIndex returns the key as an integer if an array could hold it, or else 0.
func arrayIndex(key Value) int {
	if f := key.float(); key.isNumber() && f >= 1 && f <= MaxArray && float64(int(f)) == f {
		return int(f)
	}
	return 0
}

func (t *Table) bestArraySize(newKey Value) (best int) {
	var counts [32]int32 // by n, the keys that are above 2^(n-1) and at most 2^n
	total := 0
	count := func(i int) {
		if i > 0 {
			counts[bits.Len(uint(i-1))]++
			total++
		}
	}
	count(arrayIndex(newKey))
	for i := range t.entries {
		count(arrayIndex(t.entries[i].key))
	}
	for i := range t.array {
		if !t.array[i].IsNil() {
			count(i + 1)
		}
	}
	for n, within := 0, 0; 1<<n/2 < total; n++ {
		within += int(counts[n])
		if within > 1<<n/2 {
			best = 1 << n
		}
	}
	return best
}

// resize moves keys between the two parts, and leaves room for one more.
func (t *Table) resize(arraySize int, newKey Value, spare int) {
	for i := arraySize; i < len(t.array); i++ {
		if !t.array[i].IsNil() {
			key := Int(i + 1)
			t.entries = append(t.entries, entry{key: key, value: t.array[i], hash: t.hashFor(key)})
		}
	}
	t.setArraySize(arraySize)
	if t.arraySlot(newKey) == nil {
		spare++
	}
	t.setRoom(len(t.entries) + spare)
}

// extendArray makes the array part reach to t[size], for a constructor.
func (t *Table) extendArray(size int) {
	if size > len(t.array) {
		t.setArraySize(size)
		t.setRoom(int(t.room))
	}
}

// setArraySize cuts the array, or extends it and moves in the entries that then
// belong there. That leaves the buckets to be rebuilt.
func (t *Table) setArraySize(size int) {
	if size <= len(t.array) {
		clear(t.array[size:])
		t.array = withCapacity(t.array[:size], size)
		return
	}
	t.array = withCapacity(t.array, size)[:size]
	t.entries = slices.DeleteFunc(t.entries, func(e entry) bool {
		slot := t.arraySlot(e.key)
		if slot != nil {
			*slot = e.value
		}
		return slot != nil
	})
}

// withCapacity returns the items in a slice that can hold n, and not many more.
func withCapacity[T Value | entry](items []T, n int) []T {
	wanted := max(n, minCapacity)
	if n <= cap(items) && cap(items) <= 2*wanted {
		return items
	}
	return append(make([]T, 0, wanted), items...)
}

// ceilPowerOfTwo rounds up, and leaves 0 as it is.
func ceilPowerOfTwo(n int) int {
	if n == 0 {
		return 0
	}
	return 1 << bits.Len(uint(n-1))
}
