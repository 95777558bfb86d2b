package status

import (
	"time"

	"github.com/knell-broker/knell/internal/base/histogram"
)

// Storage is the state of the data directory and its snapshot. Each error is the
// text of the latest attempt's, or "" if that succeeded.
type Storage struct {
	LastSave           time.Time
	Saves              int64 // since the start
	Unsaved            int64 // changes since the last
	Saving, Compacting bool

	SnapshotError   string // with dump.rdb
	CompactionError string // with shrinking the journal, or a replica set's log
	DirError        string // what someone else did to the directory, until it is mended
	DirFaults       int64  // how often that has happened
}

// Journal is the state of the journal.
type Journal struct {
	Bytes         int64
	SnapshotBytes int64 // of the snapshot that it follows
	Syncs         histogram.Histogram
	Room, Reserve int64 // bytes that the disk has, and that it must have for every write to be taken

	WriteError string // why it refuses writes, or some of them
	RollError  string // why it cannot begin a segment
	StateError string // why the feed's state cannot be stored beside it
}
