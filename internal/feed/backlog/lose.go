package backlog

import "slices"

// Lose gives up the events of the commits from one position to another, which the
// store can no longer give back, and a few around them. Read returns a gap in
// their place. It returns how many had not been delivered, and counts those as dropped.
func (b *Backlog) Lose(from, to uint64) (undelivered uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.spans = slices.DeleteFunc(b.spans, func(s span) bool {
		lost := s.from <= to && s.to >= from
		if lost && s.last > b.state.Delivered {
			undelivered += s.last - max(b.state.Delivered, s.first-1)
		}
		return lost
	})
	b.dropped, b.countedAhead = b.dropped+undelivered, b.countedAhead+undelivered
	b.enforce()
	return undelivered
}
