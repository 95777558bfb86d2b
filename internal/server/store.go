package server

import (
	"github.com/knell-broker/knell/internal/admin"
	"github.com/knell-broker/knell/internal/engine"
	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/internal/storage/record"
)

// A Store is where commits go. It decides when a commit is safe, what is loaded at
// the start, and how the record of old commits is compacted.
//
// The methods that take a *Locked run under the engine lock, and must not wait.
type Store interface {
	// Durable reports whether commits outlive the process. If they do not, the server
	// spares itself the work of encoding their effects.
	Durable() bool

	// Open loads the data, unless that is left to the role. Nothing else runs meanwhile,
	// so here alone it may wait for the disk while it holds the engine lock.
	Open(*Server) error

	// Check opens each hold of the lock.
	Check(*Locked) Condition

	// Refusal returns the error that a write must get although keys may still expire,
	// or nil.
	Refusal(*Locked) error

	// Append ends each hold of the lock. It takes what happened, which may be nothing,
	// and sets the commit's position. It returns the position that output must wait for.
	Append(*Locked, *record.Commit) (position uint64)

	// Wait returns once the commits up to a position are safe. Its error is a reply
	// for the clients whose output is then withheld.
	Wait(position uint64) error

	// Reconfigure follows each CONFIG SET.
	Reconfigure(*Locked)

	// Compaction says whether the store would gain from one.
	Compaction(*Locked) Compaction

	// Report fills in the store's part of the status.
	Report(*Locked, *status.Report)

	// Save takes the snapshots that a purpose calls for, and Upkeep does the chores that
	// fall due a few times a second. One goroutine calls both.
	Save(admin.Purpose) error
	Upkeep()

	// Close comes when nothing else runs, also after a failed Open. It takes the last
	// snapshot, if one is due.
	Close() error
}

// Condition is what a store or a role forbids during one hold of the lock. The zero
// Condition forbids nothing.
type Condition struct {
	Halt   error          // the reply to every write; keys do not expire either
	Doubts *engine.Doubts // the keys that must not be read
}

// Compaction is whether a store can be compacted, and the sizes by which the rule for that goes.
type Compaction struct {
	Log      int64 // the bytes of commits since the last snapshot, or 0 if none can be dropped now
	Snapshot int64
	Pending  bool  // a snapshot has been taken, and the commits before it are yet to be dropped
	Refusal  error // the reply to BGREWRITEAOF, if this server cannot compact
}
