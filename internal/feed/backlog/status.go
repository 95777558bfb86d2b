package backlog

// Status is how far a reader has come, for operators.
type Status struct {
	History         string // to which new events belong
	Last, Delivered uint64 // seqs in that history
	Events          uint64 // undelivered and not dropped
	Bytes           int64  // of those
	Oldest          int64  // about when the first of those happened, or 0
	Dropped         uint64 // since the start
}

// ReaderStatus is the status of one of several readers.
type ReaderStatus struct {
	Name string
	Open bool
	Status
}

// Status returns the reader's status.
func (r *Reader) Status() Status {
	r.backlog.mu.Lock()
	defer r.backlog.mu.Unlock()
	return r.backlog.status(r.position.Delivered, r.dropped.total)
}

// Status returns the slowest reader's status, with the dropped events of all added up.
func (b *Backlog) Status() Status {
	b.mu.Lock()
	defer b.mu.Unlock()
	var dropped uint64
	for _, r := range b.readers {
		dropped += r.dropped.total
	}
	if len(b.readers) == 0 {
		return b.status(b.last, 0)
	}
	return b.status(b.delivered, dropped)
}

// Readers returns the status of each reader, open or not.
func (b *Backlog) Readers() []ReaderStatus {
	b.mu.Lock()
	defer b.mu.Unlock()
	all := make([]ReaderStatus, len(b.readers))
	for i, r := range b.readers {
		all[i] = ReaderStatus{r.name, r.open, b.status(r.position.Delivered, r.dropped.total)}
	}
	return all
}

// status needs the lock.
func (b *Backlog) status(delivered, dropped uint64) Status {
	h := b.bridge.position.newest()
	s := Status{History: h.History, Last: b.last - h.Base, Delivered: max(delivered, h.Base) - h.Base, Bytes: b.bytesAfter(delivered), Dropped: dropped}
	if spans := b.spansAfter(delivered); len(spans) > 0 {
		s.Events, s.Oldest = b.last-max(delivered, spans[0].first-1), spans[0].time
	}
	return s
}

// Passed reports whether every event up to a number is dropped, or delivered by
// every reader.
func (b *Backlog) Passed(number uint64) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return max(b.delivered, b.first()-1) >= number
}

// FirstUndelivered returns the history and seq of the oldest event that some reader
// has not delivered, or 0 if there is none.
func (b *Backlog) FirstUndelivered() (history string, seq uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	r := b.slowest()
	if r == nil || r.position.Delivered == b.last {
		return "", 0
	}
	return r.position.History, r.position.Delivered + 1 - r.position.Base
}
