package hashindex

// grow makes room in the segment that holds hash. A small table is one segment
// that doubles; past maxSlots, segments split.
func (x *Index) grow(hash uint32) {
	s := x.segment(hash)
	if len(s.slots) < maxSlots {
		x.install(hash, newSegment(0, len(s.slots)*2))
		x.refile(s)
		return
	}
	if s.depth == x.depth {
		x.setDepth(x.depth + 1)
	}
	x.install(hash, newSegment(s.depth+1, maxSlots))
	x.install(hash^uint32(s.span()/2), newSegment(s.depth+1, maxSlots))
	x.refile(s)
	if s.depth+1 == x.depth {
		x.deepest += 2
	}
}

// shrink undoes one grow around hash, if the slots would be under 10% full
// without it.
func (x *Index) shrink(hash uint32) bool {
	s := x.segment(hash)
	if s.depth == 0 {
		if len(s.slots) == minSlots {
			return false
		}
		x.install(hash, newSegment(0, len(s.slots)/2))
		x.refile(s)
		return true
	}
	buddy := x.segment(hash ^ uint32(s.span()))
	if buddy.depth != s.depth || !buddy.sparse() {
		return false
	}
	x.install(hash, newSegment(s.depth-1, maxSlots))
	x.refile(s)
	x.refile(buddy)
	if s.depth == x.depth {
		x.deepest -= 2
		if x.deepest == 0 {
			x.setDepth(x.depth - 1)
		}
	}
	return true
}

// install makes s the segment for hash and the rest of its span.
func (x *Index) install(hash uint32, s *segment) {
	n := uint64(1) << (x.depth - s.depth)
	first := (uint64(hash) >> (32 - x.depth)) &^ (n - 1)
	for i := range n {
		x.directory[first+i] = s
	}
}

// refile moves the entries of a replaced segment to its successors.
func (x *Index) refile(old *segment) {
	for _, v := range old.slots {
		if v != 0 {
			x.segment(v.hash()).put(v)
		}
	}
}

// setDepth doubles or halves the directory, which has about one entry for
// every 500 in the table.
func (x *Index) setDepth(depth uint8) {
	directory := make([]*segment, 1<<depth)
	x.deepest = 0
	for i := range directory {
		directory[i] = x.directory[uint64(i)<<x.depth>>depth]
		if directory[i].depth == depth {
			x.deepest++
		}
	}
	x.directory, x.depth = directory, depth
}
