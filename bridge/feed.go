package bridge

import (
	"context"

	"github.com/knell-broker/knell/notify"
)

// Feed is the numbered sequence of events that a bridge delivers, and the
// place where the bridge keeps what it must know after a restart. The broker
// package provides one. A feed has one bridge.
type Feed interface {
	// Name returns the data set's name: up to 64 of A-Za-z0-9_-.
	Name() string

	// History returns the ID that sets this feed's numbers apart from those of
	// any other. Fork changes it. So does Read, when it is asked for the number after
	// the last of a history that has ended and is delivered; it then returns an error.
	History() string

	// Progress returns the oldest number that can still be read, the number last
	// passed to Delivered, and the newest number. After a crash, delivered may
	// be somewhat behind. An empty feed has first = last+1.
	Progress() (first, delivered, last uint64)

	// Read returns consecutive entries, starting at from: at least one and at
	// most limit. It waits until there is one that is safely stored. If from is
	// no longer there, the first entry is a gap that names the missing numbers
	// and takes the last of them as its own. The entries are valid until the
	// next Read. The error is ctx's, or io.EOF once the feed is closed, or a
	// failure of the storage.
	Read(ctx context.Context, from uint64, limit int) ([]notify.Entry, error)

	// Delivered records that every entry up to seq has been delivered. The feed
	// keeps them for some minutes more, and seq may go back.
	Delivered(seq uint64)

	// Anchor returns what SetAnchor last stored for this history, or nil.
	Anchor() []byte

	// SetAnchor stores a few bytes, and returns once they are safe.
	SetAnchor(anchor []byte) error

	// MarkLost appends a gap entry that names the numbers from to to.
	MarkLost(from, to uint64)

	// Fork begins a new history, in which the entry now numbered from is number
	// 1. Nothing in it is delivered, and it has no anchor. A bridge calls it on
	// finding those numbers already taken, as after a backup was restored.
	Fork(from uint64) error

	// Report tells operators whether the bridge is delivering, and if not, why.
	Report(connected bool, err error)
}

// storedFeed is a feed that outlives its process, and so may have been restored
// from a backup.
type storedFeed interface {
	// Inherited returns the last number that came from storage. This copy of the
	// feed has sent none after it. ok is false once Settle has been called.
	Inherited() (last uint64, ok bool)

	// Settle comes before the first message. Unless sure, the history ends with the
	// inherited numbers, since another copy may have used the ones after them.
	Settle(sure bool) error
}
