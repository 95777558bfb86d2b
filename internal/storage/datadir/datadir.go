// Package datadir loads, checks and repairs a data directory, which holds
//
//	dump.rdb          the latest snapshot, if there is one
//	journal-N.log     the changes since, and the events that are still wanted
//	feed.state        the feed's history, and how far each reader has delivered it
//
// A snapshot that Knell wrote names its journal, and the position that it was
// taken at, in auxiliary fields. Any other snapshot is known to the journal that
// began with it by its checksum. So a journal is never replayed on top of the
// wrong data.
package datadir

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/storage/journal"
	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/internal/storage/vfs"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// Contents is what Load found.
type Contents struct {
	Snapshot  Snapshot
	Journal   *journal.Layout // nil if there is none
	Records   uint64          // that were applied after the snapshot
	LastEvent uint64
	State     *State // nil if there is none
	Orphaned  bool   // there is no journal, but there has been one

	firstEvent uint64 // in the journal, or 0
}

// Load reads a directory into an empty keyspace, and changes no file. events
// gets the events of each record that has any. After an error, the contents
// are those read so far.
func Load(dir vfs.Dir, keys *keyspace.Keyspace, events func(*record.Commit)) (*Contents, error) {
	c := new(Contents)
	if err := rejectRedisJournal(dir); err != nil {
		return c, err
	}
	var err, journalErr error
	c.Snapshot, err = loadSnapshot(dir, keys)
	c.Journal, journalErr = journal.Find(dir)
	if err = cmp.Or(err, journalErr); err != nil {
		return c, err
	}
	if c.Journal == nil {
		names, _ := dir.List() // Find has listed it
		if !slices.Contains(names, StateName) {
			return c, nil
		}
		c.Orphaned = true
		return c, c.checkOrphan(dir)
	}
	if c.Snapshot.Journal != c.Journal.ID {
		if c.Snapshot.checksum != c.Journal.Origin || c.Snapshot.Size == 0 && !c.Journal.Whole() {
			return c, c.mismatch(dir)
		}
		c.Snapshot.Mark = Mark{Journal: c.Journal.ID}
	}
	c.State, c.Journal.Synced, err = loadState(dir, c.Journal.ID)
	if err == nil {
		err = c.replay(keys, events)
	}
	switch {
	case err != nil:
		return c, err
	case !c.Journal.Reaches(c.Snapshot.Position):
		return c, &Mismatch{short: true, reason: fmt.Sprintf("the journal in %s has lost its end: it lacks its records from %d on, which follow %s",
			dir.Path(""), c.Snapshot.Position+1, SnapshotName)}
	}
	return c, c.checkEnd(dir)
}

// IsData reports whether a file in a directory is one that the next start needs.
func IsData(name string) bool {
	return name == SnapshotName || name == StateName || name == SetName || journal.IsSegment(name)
}

// Mismatch is a journal that does not go with the snapshot beside it.
type Mismatch struct {
	reason string
	short  bool // it is the right journal, and its end is missing
}

func (m *Mismatch) Error() string { return m.reason }

func (c *Contents) mismatch(dir vfs.Dir) error {
	if c.Snapshot.Size == 0 {
		return &Mismatch{reason: dir.Path(SnapshotName) + " is missing, and the journal holds only the changes since it"}
	}
	return &Mismatch{reason: dir.Path(SnapshotName) + " is not the snapshot that the journal beside it follows"}
}

func (c *Contents) replay(keys *keyspace.Keyspace, events func(*record.Commit)) error {
	var d record.Decoder
	var first notify.Entry
	c.LastEvent = c.Snapshot.LastEvent
	return c.Journal.Replay(c.Snapshot.Position, func(r *record.Commit) error {
		if r.Count > 0 {
			d.Rest = r.Events
			if err := d.Event(&first); err != nil {
				return record.ErrMalformed
			}
			c.firstEvent = cmp.Or(c.firstEvent, r.LastEvent-uint64(r.Count)+1)
			events(r)
		}
		if r.Position <= c.Snapshot.Position {
			return nil
		}
		c.Records, c.LastEvent = c.Records+1, r.LastEvent
		return d.Apply(keys, r.Effects)
	})
}

// rejectRedisJournal refuses a directory in which Redis' newest data is not in
// its snapshot.
func rejectRedisJournal(dir vfs.Dir) error {
	names, err := dir.List()
	i := slices.IndexFunc(names, func(name string) bool {
		return name == "appendonlydir" || strings.HasSuffix(name, ".aof") || strings.HasSuffix(name, ".aof.manifest")
	})
	if i < 0 {
		return err
	}
	return fmt.Errorf("%s is Redis' append-only data, which Knell does not read: "+
		"start Redis on it, run SAVE, stop Redis, and move it out of the directory", dir.Path(names[i]))
}

// Prepare makes loaded contents ready for writing. It removes unfinished files,
// and begins a journal if there is none.
func (c *Contents) Prepare(dir vfs.Dir) error {
	names, err := dir.List()
	if err != nil {
		return err
	}
	for _, name := range names {
		base, unfinished := strings.CutSuffix(name, vfs.TempSuffix)
		if unfinished && (base == SnapshotName || base == StateName || journal.IsSegment(base)) {
			if err := dir.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
	}
	keepBallast(dir)
	if c.Journal != nil {
		return nil
	}
	id := journal.Identity{ID: rand.Uint64() | 1, Origin: c.Snapshot.checksum}
	c.Snapshot.Mark = Mark{Journal: id.ID}
	c.Journal, err = journal.Create(dir, id, 1)
	return err
}
