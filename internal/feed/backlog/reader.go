package backlog

import (
	"bytes"
	"io"
)

// Reader is one named reader of a backlog. Its methods speak of seqs in the
// history that it is delivering.
type Reader struct {
	backlog *Backlog
	name    string
	signal  chan struct{} // there is news for Read
	cursor  cursor        // belongs to the goroutine in Read

	// The backlog's lock guards these.
	position Position
	open     bool
	dropped  dropCount
}

func (b *Backlog) newReader(name string) *Reader {
	return &Reader{backlog: b, name: name, signal: make(chan struct{}, 1)}
}

func (r *Reader) wake() {
	select {
	case r.signal <- struct{}{}:
	default:
	}
}

// end returns the last number of the reader's history. It needs the lock.
func (r *Reader) end() uint64 {
	if len(r.position.Later) > 0 {
		return r.position.Later[0].Base
	}
	return r.backlog.last
}

// History returns the ID of the history that is being delivered.
func (r *Reader) History() string {
	r.backlog.mu.Lock()
	defer r.backlog.mu.Unlock()
	return r.position.History
}

// Progress returns the oldest seq that is kept, the last that was delivered,
// and the newest.
func (r *Reader) Progress() (first, delivered, last uint64) {
	r.backlog.mu.Lock()
	defer r.backlog.mu.Unlock()
	base, end := r.position.Base, r.end()
	return min(max(r.backlog.first(), base+1), end+1) - base, r.position.Delivered - base, end - base
}

// Delivered moves the mark up to which events have been delivered, either way.
func (r *Reader) Delivered(seq uint64) {
	r.backlog.mu.Lock()
	defer r.backlog.mu.Unlock()
	r.position.Delivered = min(r.position.Base+seq, r.end())
	r.backlog.readersMoved()
	if len(r.position.Later) > 0 {
		r.wake() // Read may be waiting for the end of the history
	}
}

// Anchor returns what SetAnchor stored for this history.
func (r *Reader) Anchor() []byte {
	r.backlog.mu.Lock()
	defer r.backlog.mu.Unlock()
	return bytes.Clone(r.position.Anchor)
}

// SetAnchor stores a few bytes that mean something only to the reader, until it
// leaves this history. The bridge notes in them where the history lies in its stream.
func (r *Reader) SetAnchor(anchor []byte) error {
	return r.change(func(_ *State, own *Position) { own.Anchor = bytes.Clone(anchor) })
}

// Close marks the reader as not running, and makes Read, SetAnchor, Settle and
// Fork return io.EOF. Its position stays, for when it is opened again.
func (r *Reader) Close() {
	r.backlog.mu.Lock()
	defer r.backlog.mu.Unlock()
	r.open = false
	r.backlog.readersMoved()
	r.wake()
}

// change is [Backlog.change] for a reader that is open.
func (r *Reader) change(edit func(s *State, own *Position)) error {
	return r.backlog.change(func(s *State) error {
		if !r.open {
			return io.EOF
		}
		edit(s, s.find(r.name))
		return nil
	})
}
