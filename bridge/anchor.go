package bridge

import (
	"encoding/binary"
	"fmt"
)

// mark ties the feed's event numbers to the stream's positions. The event
// numbered next is stored just after position pos, and each later event takes
// the position after that.
type mark struct{ pos, next uint64 }

// seqAt returns the event that goes at pos. For any position up to the mark,
// that is the event before next.
func (m mark) seqAt(pos uint64) uint64 { return m.next - 1 + (max(pos, m.pos) - m.pos) }

// posOf returns where an event goes. seq must not be before the mark.
func (m mark) posOf(seq uint64) uint64 { return m.pos + 1 + (seq - m.next) }

// anchor is a pair of marks that the bridge stores before it sends. After a
// crash, they tell it which event belongs at which position of the stream.
//
// It is stored as a version byte, 1, and then origin.pos, origin.next,
// latest.pos and latest.next, each in 8 big-endian bytes.
type anchor struct {
	origin mark // where this history began in the stream; nothing of it is before
	latest mark // every earlier event was delivered, or is named by a gap
}

const (
	anchorVersion = 1
	anchorSize    = 1 + 4*8
)

func (a *anchor) numbers() []*uint64 {
	return []*uint64{&a.origin.pos, &a.origin.next, &a.latest.pos, &a.latest.next}
}

// loadAnchor returns the stored anchor. It treats one that it cannot read as
// missing, since the stream's contents decide most things anyway.
func (b *bridge) loadAnchor() (a anchor, ok bool) {
	stored := b.feed.Anchor()
	if len(stored) != anchorSize || stored[0] != anchorVersion {
		return a, false
	}
	for i, n := range a.numbers() {
		*n = binary.BigEndian.Uint64(stored[1+8*i:])
	}
	return a, true
}

func (b *bridge) saveAnchor(a anchor) error {
	if old, ok := b.loadAnchor(); ok && old == a {
		return nil
	}
	stored := []byte{anchorVersion}
	for _, n := range a.numbers() {
		stored = binary.BigEndian.AppendUint64(stored, *n)
	}
	if err := b.feed.SetAnchor(stored); err != nil {
		return fmt.Errorf("store the bridge's anchor: %w", err)
	}
	return nil
}
