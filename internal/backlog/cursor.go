package backlog

import (
	"bytes"
	"fmt"
)

// History returns the current history's ID.
func (b *Backlog) History() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.history
}

// Progress returns the oldest seq that is kept, the last that was delivered,
// and the newest.
func (b *Backlog) Progress() (first, delivered, last uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return max(b.first(), b.base+1) - b.base, b.delivered - b.base, b.last - b.base
}

func (b *Backlog) first() uint64 {
	if len(b.spans) == 0 {
		return b.last + 1
	}
	return b.spans[0].first
}

// Delivered moves the mark up to which events have been delivered, either way.
func (b *Backlog) Delivered(seq uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.setDelivered(min(b.base+seq, b.last))
}

func (b *Backlog) setDelivered(number uint64) {
	b.delivered, b.stamped = number, min(b.stamped, number)
	b.enforce()
}

// Anchor returns what SetAnchor stored for this history.
func (b *Backlog) Anchor() []byte {
	b.mu.Lock()
	defer b.mu.Unlock()
	return bytes.Clone(b.anchor)
}

// SetAnchor stores the bridge's note of where the history lies in the stream.
func (b *Backlog) SetAnchor(anchor []byte) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.anchor = bytes.Clone(anchor)
	return nil
}

// Fork begins a new history at what is now the seq from.
func (b *Backlog) Fork(from uint64) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if from < 1 || b.base+from > b.last+1 {
		return fmt.Errorf("a history cannot begin at %d when the last event is %d", from, b.last-b.base)
	}
	b.history, b.base, b.anchor = newHistory(), b.base+from-1, nil
	b.setDelivered(b.base)
	return nil
}
