package keyspace

// MaxPrefetch is the most names that Prefetch takes.
const MaxPrefetch = 64

// Prefetch brings into the processor's cache what lookups of these names will
// read. It changes nothing, and a wrong guess costs only time.
//
// A lookup waits for memory three times in a row: for the index, the key, and
// its neighbours in the wheel. Here each stage reads for all the names at once,
// with no branch on what it reads, so that the waits overlap.
func (db *DB) Prefetch(names [][]byte) {
	t := db.table
	if t.index.Len() < 1<<14 { // it is in the cache anyway
		return
	}
	var room [MaxPrefetch]uint32
	var sum uint32
	found := room[:len(names)]
	for i, name := range names {
		found[i] = t.hash(name)
	}
	t.index.Guess(found)
	for _, ref := range found {
		if ref != 0 {
			slot := t.slot(ref)
			sum += t.header(ref).nameLen + uint32(slot[0]) + uint32(slot[len(slot)-1])
		}
	}
	for _, ref := range found {
		if ref != 0 {
			sum += t.wheel.Touch(ref)
		}
	}
	db.ks.prefetched = sum // or the compiler would leave the reads out
}

// PrefetchMembers is Prefetch for the fields or members of one key.
func (db *DB) PrefetchMembers(name []byte, members [][]byte) {
	if k := db.findHere(name); k.Exists() {
		if o, ok := db.table.value(k.ref).contents().Object.(interface{ Prefetch([][]byte) uint32 }); ok {
			db.ks.prefetched = o.Prefetch(members)
		}
	}
}
