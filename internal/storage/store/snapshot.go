package store

import (
	"errors"
	"time"

	"github.com/knell-broker/knell/internal/server"
	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/internal/storage/vfs"
)

// moment is what a store says of a snapshot as its moment is fixed.
type moment struct {
	mark  datadir.Mark
	files vfs.Dir
	safe  func() error // returns once the store has all that is in the snapshot, which must not be ahead of it
}

// writeSnapshot takes one snapshot, unless cancel is closed first. fix runs under the
// engine lock, at the snapshot's moment.
func (d *Directory) writeSnapshot(cancel <-chan struct{}, fix func(*server.Locked) (moment, error)) error {
	start := time.Now()
	l := d.server.Begin()
	m, err := fix(l)
	if err != nil {
		l.Commit()
		return err
	}
	saver, memory := datadir.StartSaving(l.Keys, m.mark), dataMemory(l)
	taken := l.SnapshotBegun()
	l.Commit()

	size, err := saver.Finish(m.files, d.server.Stepper(cancel), m.safe)
	if err != nil {
		return err
	}

	d.server.Log.Info("took a snapshot", "bytes", size, "took", time.Since(start).Round(time.Millisecond))
	l = d.server.Begin()
	defer l.Commit()
	d.snapshot, d.memory = datadir.Snapshot{Mark: m.mark, Size: size}, memory
	taken(l)
	return nil
}

func dataMemory(l *server.Locked) int64 { return l.Keys.Used() + l.Keys.UsedByEvents() }

// noteSnapshot logs and keeps the outcome of a snapshot that was asked for, and returns it.
func (d *Directory) noteSnapshot(err error) error {
	return d.noteSave(&d.snapshotErr, err, "the snapshot failed")
}

// NoteCompaction logs and keeps the outcome of a compaction, and returns it.
func (d *Directory) NoteCompaction(err error, message string) error {
	return d.noteSave(&d.compactionErr, err, message)
}

func (d *Directory) noteSave(latest *error, err error, message string) error {
	if err != nil && !errors.Is(err, server.ErrStopping) {
		d.server.Log.Error(message, "error", err)
	}
	l := d.server.Lock()
	defer l.Unlock()
	*latest = err
	return err
}

// ending says how the server has stopped.
func (d *Directory) ending() server.Ending {
	l := d.server.Lock()
	defer l.Unlock()
	return l.Ending()
}
