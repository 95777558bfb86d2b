package keyspace

import (
	"math/bits"
	"math/rand/v2"

	"github.com/knell-broker/knell/internal/data/deadline"
)

// A store keeps keys in pages of equal slots, one slot width to a page. The
// name and a short value lie together in a slot, and nothing in it is a
// pointer, so the collector has a few objects to trace for every thousand keys.
//
// A key is known by its ref: its page number, then slotBits of slot number.
// Page 0 is unused, so no ref is 0.
const (
	slotBits  = 10
	maxSlots  = 1 << slotBits
	minSlots  = 4
	maxPages  = 1 << (32 - slotBits)
	pageBytes = 64 << 10
)

// header is the fixed part of a key: half a cache line.
type header struct {
	timer    deadline.Timer
	access   uint32 // see Key.Idle; in a free slot, the next free slot
	nameLen  uint32
	valueLen uint16 // unless boxed
	kind     Type   // None in a free slot
	flags    uint8
}

const (
	boxed   = 1 << iota // the value is in the page's boxes
	bornDue             // the deadline had passed when it was set
	parity              // flips when a snapshot takes the key
)

type page struct {
	headers []header
	data    []byte
	boxes   []*box // made when first needed
	width   int
	free    int // the first free slot
	used    int
	rank    int // its place in its class's open list, or -1
}

// class is the pages of one width.
type class struct {
	open       []uint32 // pages with a free slot; the last is filled first
	used, free int      // slots
}

type store struct {
	pages   []page
	spare   []uint32 // page numbers to reuse
	classes []class
	bytes   int64 // in the slots that are in use
}

// classOf rounds a size up by an eighth at most, and numbers the widths.
func classOf(size int) (class, width int) {
	size = max(size, 1) - 1
	shift := max(bits.Len(uint(size))-4, 3)
	return (shift-3)<<3 + size>>shift, (size>>shift + 1) << shift
}

func fullPage(width int) int { return min(max(pageBytes/width, 1), maxSlots) }

func (s *store) at(ref uint32) (p *page, slot int) {
	return &s.pages[ref>>slotBits], int(ref % maxSlots)
}

func (s *store) header(ref uint32) *header {
	p, slot := s.at(ref)
	return &p.headers[slot]
}

// Timer implements deadline.Timers.
func (s *store) Timer(ref uint32) *deadline.Timer { return &s.header(ref).timer }

// slot returns all of a slot's bytes.
func (s *store) slot(ref uint32) []byte {
	p, slot := s.at(ref)
	return p.data[slot*p.width:][:p.width:p.width]
}

func (s *store) name(ref uint32) []byte { return s.slot(ref)[:s.header(ref).nameLen] }

// allocate returns a slot of at least size bytes, with an empty header.
func (s *store) allocate(size int) uint32 {
	n, width := classOf(size)
	for n >= len(s.classes) {
		s.classes = append(s.classes, class{})
	}
	c := &s.classes[n]
	if len(c.open) == 0 {
		s.addPage(c, width)
	}
	number := c.open[len(c.open)-1]
	p := &s.pages[number]
	slot := p.free
	p.free = int(p.headers[slot].access)
	p.headers[slot] = header{}
	c.used, c.free, s.bytes = c.used+1, c.free-1, s.bytes+int64(width)
	p.used++
	if p.used == len(p.headers) {
		s.close(c, p)
	}
	return number<<slotBits | uint32(slot)
}

// addPage doubles a small class, so that a database with a few keys of many
// sizes stays small.
func (s *store) addPage(c *class, width int) {
	var number uint32
	if n := len(s.spare); n > 0 {
		number, s.spare = s.spare[n-1], s.spare[:n-1]
	} else {
		number = uint32(max(len(s.pages), 1))
		if number == maxPages {
			panic("keyspace: a database holds over 128 GB of names and short values")
		}
		s.pages = append(s.pages, make([]page, int(number)+1-len(s.pages))...)
	}
	slots := min(max(c.used, minSlots), fullPage(width))
	p := &s.pages[number]
	*p = page{headers: make([]header, slots), data: make([]byte, slots*width), width: width}
	for i := range p.headers {
		p.headers[i].access = uint32(i + 1)
	}
	c.free += slots
	s.reopen(c, number)
}

func (s *store) release(ref uint32) {
	p, slot := s.at(ref)
	n, _ := classOf(p.width)
	c := &s.classes[n]
	if p.boxes != nil {
		p.boxes[slot] = nil
	}
	p.headers[slot] = header{access: uint32(p.free)}
	p.free = slot
	if p.used == len(p.headers) {
		s.reopen(c, ref>>slotBits)
	}
	p.used--
	c.used, c.free, s.bytes = c.used-1, c.free+1, s.bytes-int64(p.width)
	// One empty page may stay, or a key that comes and goes would make and drop
	// a page each time.
	if p.used == 0 && (c.free > len(p.headers) || p.width > pageBytes) {
		s.close(c, p)
		c.free -= len(p.headers)
		*p = page{}
		s.spare = append(s.spare, ref>>slotBits)
	}
}

func (s *store) reopen(c *class, number uint32) {
	s.pages[number].rank = len(c.open)
	c.open = append(c.open, number)
}

// close stops a page from receiving keys.
func (s *store) close(c *class, p *page) {
	if p.rank < 0 {
		return
	}
	last := c.open[len(c.open)-1]
	c.open[p.rank], s.pages[last].rank = last, p.rank
	c.open, p.rank = c.open[:len(c.open)-1], -1
}

// condemn finds a class that is over a fifth empty, and closes one of its
// emptier pages so that the keys can be moved out. It returns 0 if there is none.
func (s *store) condemn() (number uint32) {
	for i := range s.classes {
		c := &s.classes[i]
		if len(c.open) == 0 || c.free < c.used/4+2*fullPage(s.pages[c.open[0]].width) {
			continue
		}
		for range 8 {
			pick := c.open[rand.IntN(len(c.open))]
			if used := s.pages[pick].used; used > 0 && (number == 0 || used < s.pages[number].used) {
				number = pick
			}
		}
		if number != 0 {
			s.close(c, &s.pages[number])
			return number
		}
	}
	return 0
}
