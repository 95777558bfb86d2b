package store

import (
	"errors"
	"fmt"
	"slices"

	"github.com/knell-broker/knell/internal/server"
	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/internal/storage/journal"
)

// Backups is a directory that holds snapshots and no journal.
type Backups struct {
	*Directory
	fix func(*server.Locked) (safe func() error, err error)
}

// NewBackups returns the backups of a server. fix runs under the engine lock at the
// moment of each snapshot. It may refuse the snapshot. Otherwise it returns a function
// that waits until all that has been committed so far is safe.
func NewBackups(s *server.Server, d *Directory, fix func(*server.Locked) (safe func() error, err error)) *Backups {
	d.server = s
	return &Backups{d, fix}
}

// Save takes a snapshot that has been asked for.
func (b *Backups) Save() error {
	b.Upkeep()
	return b.noteSnapshot(b.Take(b.server.Stopping()))
}

// Take writes a snapshot, unless cancel is closed first.
func (b *Backups) Take(cancel <-chan struct{}) error {
	if err := b.Hold(); err != nil {
		return err
	}
	if err := b.rejectJournal(); err != nil {
		return err
	}
	return b.writeSnapshot(cancel, func(l *server.Locked) (moment, error) {
		safe, err := b.fix(l)
		return moment{files: b.Files, safe: safe}, err
	})
}

// rejectJournal keeps a server that has no journal away from another's. It would
// start from stale data, and its snapshots would leave that journal without its own.
func (b *Backups) rejectJournal() error {
	if names, _ := b.Files.List(); !slices.ContainsFunc(names, journal.IsSegment) {
		return nil
	}
	return fmt.Errorf("%s has a journal, which appendonly no would leave behind: use appendonly yes or another --dir; "+
		"to drop the journal for good, start with it, run SHUTDOWN SAVE and remove journal-* and feed.state", b.path)
}

// Upkeep mends the directory if someone else has changed it.
func (b *Backups) Upkeep() { b.watch(b, b.server.Stopping()) }

// suspend has nothing to do, since no write depends on the directory.
func (b *Backups) suspend(error) {}

func (b *Backups) rewrite(spoiled []string, cancel <-chan struct{}) error {
	switch {
	case slices.ContainsFunc(spoiled, journal.IsSegment):
		return errors.New("the journal is not this server's")
	case slices.Contains(spoiled, datadir.SnapshotName):
		return b.Take(cancel)
	}
	return nil
}

// Close takes the last snapshot if one is due, and gives the directory up.
func (b *Backups) Close() (err error) {
	b.watchOnceMore(b)
	if b.ending().Save {
		err = b.Take(nil)
	}
	return errors.Join(err, b.release())
}
