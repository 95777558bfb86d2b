// Package store has the two stores of a server that keeps its own data. [Journaled]
// writes every commit to a journal, and [Memory] keeps nothing but snapshots. Both
// implement [server.Store], and use a [Directory] for what they have in common.
//
// A field that is not marked as guarded by the engine lock belongs to Open, then to
// the goroutine that calls Save and Upkeep, and then to Close.
package store

import (
	"errors"
	"fmt"
	"time"

	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/internal/server"
	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/internal/storage/vfs"
	"github.com/knell-broker/knell/keyspace"
)

// Directory is a server's data directory. It locks it, reads it at the start, writes
// snapshots to it, and mends it if someone else changes it.
type Directory struct {
	Files vfs.Dir // once it is held, these are watched

	server   *server.Server
	path     string
	held     *vfs.Held // nil until the directory is needed
	nextMend time.Time

	// Guarded by the engine lock.
	snapshot datadir.Snapshot // the one on disk
	memory   int64            // that the data took at its moment, or when it was loaded
	faults   int64            // how often someone else has changed the directory

	// The outcome of the latest attempt at each job; see Note.
	snapshotErr, compactionErr, dirErr, mendErr error
}

// NewDirectory returns the directory at a path, which need not exist. files is nil
// unless a test stands in for the disk.
func NewDirectory(path string, files vfs.Dir) *Directory {
	if files == nil {
		files = vfs.OS(path)
	}
	return &Directory{Files: files, path: path}
}

// Path returns the directory's path.
func (d *Directory) Path() string { return d.path }

// Hold creates the directory if need be, and keeps other servers out of it.
func (d *Directory) Hold() error {
	if d.held != nil {
		return nil
	}
	held, err := vfs.Hold(d.path, datadir.IsData)
	if err != nil {
		return err
	}
	d.held = held
	if vfs.IsOS(d.Files) {
		d.Files = held
	}
	return nil
}

// Read loads the directory into an empty keyspace and backlog. It changes no file.
func (d *Directory) Read(keys *keyspace.Keyspace, feed *backlog.Backlog) (*datadir.Contents, error) {
	return d.read(keys, feed, false)
}

func (d *Directory) read(keys *keyspace.Keyspace, feed *backlog.Backlog, snapshotAlone bool) (*datadir.Contents, error) {
	log, start := d.server.Log, time.Now()
	meter := vfs.NewMeter(d.Files)
	stopReporting := d.reportProgress(meter)
	found, err := datadir.Load(meter, keys, feed.Restore)
	stopReporting()
	if found.Orphaned && snapshotAlone {
		log.Warn("this directory has had a journal, and with appendonly no the data is the snapshot's alone; remove feed.state if that is meant", "dir", d.path)
		err = nil
	}
	if err != nil && datadir.FindRemedy(d.Files, found, err) != nil {
		return nil, fmt.Errorf("%w\nRun `knell check --dir %s` to see what a repair would lose, and add --repair to accept that", err, d.path)
	} else if err != nil {
		return nil, err
	}
	for _, remark := range found.Snapshot.Remarks {
		log.Warn("the snapshot was not loaded exactly as it is", "remark", remark)
	}
	if found.Snapshot.Size > 0 || found.Journal != nil {
		log.Info("loaded the data", "dir", d.path, "snapshot_keys", found.Snapshot.Keys,
			"journal_records", found.Records, "took", time.Since(start).Round(time.Millisecond))
	}
	return found, nil
}

// reportProgress logs how far a load has come, until stop is called.
func (d *Directory) reportProgress(meter *vfs.Meter) (stop func()) {
	ticker, done := time.NewTicker(2*time.Second), make(chan struct{})
	go func() {
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				file, percent := meter.Progress()
				d.server.Log.Info("still loading", "file", file, "percent", percent)
			case <-done:
				return
			}
		}
	}()
	return func() { done <- struct{}{} }
}

// load reads the directory into the server, which is not yet serving.
func (d *Directory) load(snapshotAlone bool) (*datadir.Contents, error) {
	l := d.server.Lock()
	defer l.Unlock()
	found, err := d.read(l.Keys, d.server.Backlog, snapshotAlone)
	if err == nil {
		d.snapshot, d.memory = found.Snapshot, dataMemory(l)
	}
	return found, err
}

// rejectMember keeps a single server from starting on a replica set's stale backups.
func (d *Directory) rejectMember() error {
	set, err := datadir.SetID(d.Files)
	if set != 0 {
		err = fmt.Errorf("%s belongs to a replica set, whose data is in NATS: use replicate yes; "+
			"to leave the set, run SAVE on this server, stop it and remove %s", d.path, d.Files.Path(datadir.SetName))
	}
	return err
}

// Note keeps the latest outcome of a chore where the status can see it, and logs when
// the chore begins to fail. It takes the engine lock.
func (d *Directory) Note(latest *error, err error, message string) {
	if err == nil && *latest == nil {
		return
	}
	if *latest == nil {
		d.server.Log.Error(message, "error", err)
	}
	l := d.server.Lock()
	defer l.Unlock()
	*latest = err
}

// Report fills in what is known of the directory and its snapshot.
func (d *Directory) Report(_ *server.Locked, r *status.Report) {
	s := &r.Storage
	s.SnapshotError, s.CompactionError = errorText(d.snapshotErr), errorText(d.compactionErr)
	s.DirError, s.DirFaults = errorText(d.dirErr), d.faults
}

func errorText(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

// release gives the directory up, after rescuing any files that it has lost.
func (d *Directory) release() error {
	if d.held == nil {
		return nil
	}
	return errors.Join(d.rescue(), d.held.Close())
}
