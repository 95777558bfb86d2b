package collection

import (
	"bytes"
	"hash/maphash"
	"iter"
	"math/rand/v2"
	"slices"

	"github.com/knell-broker/knell/internal/data/hashindex"
)

var seed = maphash.MakeSeed()

func hashOf(name []byte) uint32 { return uint32(maphash.Bytes(seed, name)) }

// table maps names to values. While it is packed, it keeps them in the order in
// which they were added.
type table struct {
	small Packed // names and values in turn
	count int
	large *largeTable
}

// largeTable keeps its pairs dense, so that drawing one at random is one step.
type largeTable struct {
	index  hashindex.Index // to a pair's place plus one
	pages  [][]pair
	bytes  int
	shared bool // with a clone, so no pair may be changed in place
}

const pairsPerPage = 256

// pair is a name and a value in one allocation.
type pair struct {
	data    []byte
	nameLen int
}

func (p *pair) name() []byte  { return p.data[:p.nameLen:p.nameLen] }
func (p *pair) value() []byte { return p.data[p.nameLen:] }

func (l *largeTable) pair(id uint32) *pair { return &l.pages[(id-1)/pairsPerPage][(id-1)%pairsPerPage] }

func (l *largeTable) find(name []byte, hash uint32) uint32 {
	return l.index.Find(hash, func(id uint32) bool { return bytes.Equal(l.pair(id).name(), name) })
}

// locate returns the offsets of a packed name, its value and the pair's end.
// They are all the end of the table if it is not there.
func (t *table) locate(name []byte) (start, middle, end int) {
	for end < len(t.small) {
		var item []byte
		start = end
		item, middle = t.small.at(start)
		_, end = t.small.at(middle)
		if bytes.Equal(item, name) {
			return start, middle, end
		}
	}
	return end, end, end
}

// Len returns the number of names.
func (t *table) Len() int { return t.count }

func (t *table) size() int {
	if t.large == nil {
		return cap(t.small)
	}
	const own, pairSize, indexShare = 200, 32, 15
	slots := t.count
	if n := len(t.large.pages); n > 0 {
		slots = (n-1)*pairsPerPage + cap(t.large.pages[n-1])
	}
	return own + t.large.bytes + slots*pairSize + t.count*indexShare
}

// Get returns a name's value.
func (t *table) Get(name []byte) (value []byte, ok bool) {
	if l := t.large; l != nil {
		if id := l.find(name, hashOf(name)); id != 0 {
			return l.pair(id).value(), true
		}
	} else if _, middle, end := t.locate(name); middle < end {
		value, _ = t.small.at(middle)
		return value, true
	}
	return nil, false
}

// Has reports whether a name is there.
func (t *table) Has(name []byte) bool {
	_, ok := t.Get(name)
	return ok
}

// set reports whether the name is new.
func (t *table) set(name, value []byte) bool {
	if t.large == nil {
		start, _, end := t.locate(name)
		if (start < end || t.count < maxPacked) && max(len(name), len(value)) <= maxPackedSize {
			t.small.splice(start, end, name, value)
			if start == end {
				t.count++
			}
			return start == end
		}
		t.unpack()
	}
	_, added := t.setLarge(name, value)
	return added
}

func (t *table) unpack() {
	old := *t
	*t = table{large: new(largeTable)}
	for name, value := range old.All() {
		t.setLarge(name, value)
	}
}

func (t *table) setLarge(name, value []byte) (p *pair, added bool) {
	l, hash := t.large, hashOf(name)
	id := l.find(name, hash)
	added = id == 0
	if added {
		if t.count%pairsPerPage == 0 && t.count/pairsPerPage == len(l.pages) {
			l.pages = append(l.pages, nil)
		}
		page := &l.pages[t.count/pairsPerPage]
		*page = append(*page, pair{nameLen: len(name)})
		t.count++
		id = uint32(t.count)
		l.index.Insert(hash, id)
	}
	p = l.pair(id)
	if size := len(name) + len(value); size > cap(p.data) || size < cap(p.data)/2 || l.shared {
		l.bytes -= cap(p.data)
		p.data = append(slices.Grow([]byte(nil), size), name...)
		l.bytes += cap(p.data)
	}
	p.data = append(p.data[:len(name)], value...)
	return p, added
}

// remove reports whether the name was there.
func (t *table) remove(name []byte) bool {
	l := t.large
	if l == nil {
		start, _, end := t.locate(name)
		if start < end {
			t.small.splice(start, end)
			t.count--
		}
		return start < end
	}
	hash := hashOf(name)
	id, lastID := l.find(name, hash), uint32(t.count)
	if id == 0 {
		return false
	}
	l.index.Delete(hash, id)
	l.bytes -= cap(l.pair(id).data)
	if last := l.pair(lastID); id != lastID {
		l.index.Replace(hashOf(last.name()), lastID, id)
		*l.pair(id) = *last
	}
	t.count--
	page := &l.pages[t.count/pairsPerPage]
	*page = slices.Delete(*page, len(*page)-1, len(*page))
	if used := t.count/pairsPerPage + 1; len(l.pages) > used {
		l.pages = slices.Delete(l.pages, used, len(l.pages))
	}
	return true
}

// All yields every name with its value.
func (t *table) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(name, value []byte) bool) {
		for i, offset := 0, 0; i < t.count; i++ {
			var name, value []byte
			if t.large != nil {
				name, value = t.At(i)
			} else {
				name, offset = t.small.at(offset)
				value, offset = t.small.at(offset)
			}
			if !yield(name, value) {
				return
			}
		}
	}
}

// Members yields every name.
func (t *table) Members() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for name := range t.All() {
			if !yield(name) {
				return
			}
		}
	}
}

// At returns the pair that All yields at an index.
func (t *table) At(i int) (name, value []byte) {
	if t.large != nil {
		p := t.large.pair(uint32(i + 1))
		return p.name(), p.value()
	}
	name, offset := t.small.at(t.small.skip(2 * i))
	value, _ = t.small.at(offset)
	return name, value
}

// Scan visits a few pairs and returns the next cursor, or 0 after the last. A
// packed table is visited whole.
func (t *table) Scan(cursor uint32, visit func(name, value []byte)) uint32 {
	if l := t.large; l != nil {
		return l.index.Scan(cursor, func(id uint32) { visit(l.pair(id).name(), l.pair(id).value()) })
	}
	for name, value := range t.All() {
		visit(name, value)
	}
	return 0
}

func (t *table) clone() table {
	if t.large == nil {
		return table{small: slices.Clone(t.small), count: t.count}
	}
	t.large.shared = true
	l := &largeTable{index: t.large.index.Clone(), pages: slices.Clone(t.large.pages), bytes: t.large.bytes, shared: true}
	for i, page := range l.pages {
		l.pages[i] = slices.Clone(page)
	}
	return table{large: l, count: t.count}
}

// Sample returns count different indexes below n, at random, or all if there
// are no more than that. Its cost follows count and not n.
func Sample(n, count int) []int {
	picks, moved := make([]int, min(n, count)), map[int]int{}
	at := func(i int) int {
		if j, ok := moved[i]; ok {
			return j
		}
		return i
	}
	for i := range picks {
		j := i
		if count < n {
			j += rand.IntN(n - i)
		}
		picks[i] = at(j)
		if j != i {
			moved[j] = at(i)
		}
	}
	return picks
}

// Prefetch brings into the processor's cache what lookups of up to 64 names will
// read, a stage at a time so that the waits overlap. The result means nothing.
func (t *table) Prefetch(names [][]byte) (sum uint32) {
	l := t.large
	if t.count < 1<<13 { // it is in the cache anyway
		return 0
	}
	var room [64]uint32
	found := room[:len(names)]
	for i, name := range names {
		found[i] = hashOf(name)
	}
	l.index.Guess(found)
	for _, id := range found {
		if id != 0 {
			sum += uint32(l.pair(id).nameLen)
		}
	}
	for _, id := range found {
		if id != 0 && len(l.pair(id).data) > 0 {
			sum += uint32(l.pair(id).data[0])
		}
	}
	return sum
}
