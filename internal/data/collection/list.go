package collection

import (
	"bytes"
	"iter"
	"slices"
)

// A chunk is closed to new elements at either limit.
const (
	chunkElements = 64
	chunkBytes    = 2048
)

// List is a sequence of elements, in packed chunks. Both ends take constant
// time, and the middle is reached a chunk at a time.
type List struct {
	room  []chunk // the chunks are room[head:], so that there is space in front
	head  int
	count int
	bytes int
}

type chunk struct {
	data  Packed
	count int
}

func (c *chunk) full(element []byte) bool {
	return c.count >= chunkElements || c.count > 0 && len(c.data)+len(element) > chunkBytes
}

func (l *List) chunks() []chunk { return l.room[l.head:] }

// Len implements [Object].
func (l *List) Len() int { return l.count }

// Size implements [Object].
func (l *List) Size() int { return 48 + 32*cap(l.room) + l.bytes }

// Clone implements [Object].
func (l *List) Clone() Object {
	c := &List{room: slices.Clone(l.chunks()), count: l.count}
	for i := range c.room {
		c.room[i].data = slices.Clone(c.room[i].data)
		c.bytes += cap(c.room[i].data)
	}
	return c
}

// Items implements [Object].
func (l *List) Items() iter.Seq[[]byte] { return l.Range(0, l.count, false) }

// locate returns the chunk that holds an index, and the index within it. It
// starts from the nearer end.
func (l *List) locate(index int) (i, within int) {
	chunks := l.chunks()
	if index <= l.count/2 {
		for ; i < len(chunks)-1 && index >= chunks[i].count; i++ {
			index -= chunks[i].count
		}
		return i, index
	}
	i, index = len(chunks)-1, index-l.count
	index += chunks[i].count
	for index < 0 {
		i--
		index += chunks[i].count
	}
	return i, index
}

// At returns the element at an index.
func (l *List) At(index int) []byte {
	i, within := l.locate(index)
	data := l.chunks()[i].data
	element, _ := data.at(data.skip(within))
	return element
}

// Range yields the elements from one index up to another, in either direction.
func (l *List) Range(from, to int, backward bool) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if from >= to {
			return
		}
		start, step := from, 1
		if backward {
			start, step = to-1, -1
		}
		i, within := l.locate(start)
		var room [chunkElements][]byte
		for left := to - from; left > 0; i += step {
			elements := slices.AppendSeq(room[:0], l.chunks()[i].data.All())
			if left < to-from { // a later chunk is entered at its edge
				within = max(-step*(len(elements)-1), 0)
			}
			for ; left > 0 && 0 <= within && within < len(elements); within, left = within+step, left-1 {
				if !yield(elements[within]) {
					return
				}
			}
		}
	}
}

// Apply implements [Object].
func (l *List) Apply(e Edit) (Outcome, error) {
	before, n := l.count, int(e.N)
	switch {
	case e.Op == RemoveEqual:
		l.removeEqual(e.Data, e.N)
	case e.N < 0 || e.N > int64(l.count):
		return Unchanged, ErrEdit
	case e.Op == InsertElement:
		l.insert(n, e.Data)
	case e.Op == ReplaceElement && n < l.count:
		i, within := l.locate(n)
		l.splice(i, within, 1, e.Data)
		return Changed, nil
	case e.Op == DropFirst || e.Op == DropLast:
		l.drop(n, e.Op == DropLast)
	default:
		return Unchanged, ErrEdit
	}
	return changedIf(l.count != before), nil
}

// Push adds to the end of a list that no key holds yet.
func (l *List) Push(element []byte) { l.insert(l.count, element) }

// splice replaces n elements of a chunk.
func (l *List) splice(i, within, n int, elements ...[]byte) {
	c := &l.chunks()[i]
	from := len(c.data)
	if within < c.count {
		from = c.data.skip(within)
	}
	l.bytes -= cap(c.data)
	c.data.splice(from, from+c.data[from:].skip(n), elements...)
	l.bytes += cap(c.data)
	c.count, l.count = c.count+len(elements)-n, l.count+len(elements)-n
}

func (l *List) insert(index int, element []byte) {
	if l.count == 0 {
		l.addChunk(0)
	}
	i, within := l.locate(index)
	switch c := l.chunks()[i]; {
	case !c.full(element):
	case within == 0:
		l.addChunk(i)
	default:
		l.addChunk(i + 1)
		if within < c.count { // the rest of the chunk moves over
			l.splice(i+1, 0, 0, slices.Collect(c.data[c.data.skip(within):].All())...)
			l.splice(i, within, c.count-within)
		} else {
			i, within = i+1, 0
		}
	}
	// A new chunk at an end will fill up as its neighbour did, and should not be
	// copied as it does.
	if chunks := l.chunks(); chunks[i].count == 0 && len(chunks) > 4 && (index == 0 || index == l.count) {
		c, neighbour := &chunks[i], &chunks[max(i-1, 1-i)]
		if neighbour.count >= chunkElements/4 && len(element) < chunkBytes/16 {
			c.data = slices.Grow(c.data, len(neighbour.data))
		}
		l.bytes += cap(c.data)
	}
	l.splice(i, within, 0, element)
}

func (l *List) addChunk(i int) {
	chunks := l.chunks()
	switch {
	case i == 0 && l.head > 0:
		l.head--
	case i == 0 && len(chunks) > 0:
		l.head = len(chunks) / 2
		l.room = append(make([]chunk, l.head+1, l.head+1+len(chunks)), chunks...)
	default:
		l.room = slices.Insert(l.room, l.head+i, chunk{})
	}
}

func (l *List) drop(n int, last bool) {
	for n > 0 {
		i := 0
		if last {
			i = len(l.chunks()) - 1
		}
		c := &l.chunks()[i]
		if n < c.count {
			within := 0
			if last {
				within = c.count - n
			}
			l.splice(i, within, n)
			break
		}
		n, l.count, l.bytes = n-c.count, l.count-c.count, l.bytes-cap(c.data)
		*c = chunk{}
		if last {
			l.room = l.room[:len(l.room)-1]
		} else {
			l.head++
		}
	}
	if chunks := l.chunks(); len(chunks) < cap(l.room)/4 || len(chunks) == 0 {
		l.room, l.head = append([]chunk(nil), chunks...), 0
	}
}

func (l *List) removeEqual(element []byte, limit int64) {
	chunks, emptied := l.chunks(), false
	left := uint64(max(limit, -limit)) - 1 // 0 wraps round to no limit
	var room [chunkElements][]byte
	for step, done := 0, false; step < len(chunks) && !done; step++ {
		i := step
		if limit < 0 {
			i = len(chunks) - 1 - step
		}
		var matches []int
		for j, other := range slices.AppendSeq(room[:0], chunks[i].data.All()) {
			if bytes.Equal(other, element) {
				matches = append(matches, j)
			}
		}
		done = uint64(len(matches)) > left
		switch {
		case !done:
			left -= uint64(len(matches))
		case limit < 0:
			matches = matches[len(matches)-int(left+1):]
		default:
			matches = matches[:left+1]
		}
		for _, j := range slices.Backward(matches) {
			l.splice(i, j, 1)
		}
		if chunks[i].count == 0 {
			emptied, l.bytes = true, l.bytes-cap(chunks[i].data)
		}
	}
	if emptied {
		l.room = l.room[:l.head+len(slices.DeleteFunc(chunks, func(c chunk) bool { return c.count == 0 }))]
	}
}
