package backlog

// Undelivered returns batches that hold every undelivered event, and perhaps a few
// before them. They must not be changed. The store must not be an [Archive].
func (b *Backlog) Undelivered() []Batch {
	b.mu.Lock()
	defer b.mu.Unlock()
	var batches []Batch
	for _, s := range b.spans[b.find(b.state.Delivered+1):] {
		batches = append(batches, Batch{Last: s.last, Count: int(s.last - s.first + 1), Events: s.events, Time: s.time})
	}
	return batches
}
