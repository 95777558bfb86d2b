package record

import "encoding/binary"

// Commit is all that happened under one hold of the engine lock. It is stored, and
// applied again, whole or not at all.
type Commit struct {
	Position  uint64 // in the store, which assigns it
	LastEvent uint64 // the number of the feed's last event, in this commit or before it
	Count     int    // of Events

	// These are encoded as this package describes.
	Events  []byte
	Effects []byte
	Notices []byte // for the subscribers of other servers; a journal does not keep them
}

// Empty reports whether nothing happened that a store must keep.
func (c *Commit) Empty() bool { return c.Count == 0 && len(c.Effects) == 0 && len(c.Notices) == 0 }

// Time returns when the first event happened, in Unix milliseconds.
func (c *Commit) Time() int64 {
	time, _ := binary.Uvarint(c.Events)
	return int64(time)
}
