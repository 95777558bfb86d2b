package store

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/knell-broker/knell/internal/admin"
	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/internal/server"
	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/internal/storage/journal"
	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/internal/storage/vfs"
)

// Journaled is the store of a server with appendonly yes. A commit is safe once the
// journal has written it, or under appendfsync always, has synced it. The backlog's
// events are in the same records, and its state is in a file beside them.
type Journaled struct {
	*Directory
	opts       JournalOptions
	journal    *journal.Journal // nil until it is open
	quarantine quarantine       // guarded by the engine lock
	feed       feedStore
	chores     chores
}

// JournalOptions are for tests. Their zero values are the usual ones.
type JournalOptions struct {
	SegmentSize int64
	Boot        string // in place of the system's boot ID
}

// NewJournaled returns a store that keeps its journal and snapshots in dir.
func NewJournaled(dir *Directory, opts JournalOptions) *Journaled {
	opts.Boot = cmp.Or(opts.Boot, vfs.Boot())
	return &Journaled{Directory: dir, opts: opts}
}

// Durable implements server.Store.
func (*Journaled) Durable() bool { return true }

// Open loads the snapshot, replays the journal, and goes on with the feed.
func (j *Journaled) Open(s *server.Server) error {
	j.server = s
	if err := j.Hold(); err != nil {
		return err
	}
	if err := j.rejectMember(); err != nil {
		return err
	}
	found, err := j.load(false)
	if err != nil {
		return err
	}
	if err := j.openJournal(found); err != nil {
		return err
	}
	j.planSnapshot()
	if err := s.ShowEvents(); err != nil {
		return err
	}
	j.markLoss()
	return nil
}

func (j *Journaled) openJournal(found *datadir.Contents) (err error) {
	if err := found.Prepare(j.Files); err != nil {
		return err
	}
	if found.Orphaned {
		j.server.Log.Warn("the journal is gone, so the data is the snapshot's alone and the feed begins a new history")
	}
	if torn := found.Journal.Torn; torn != nil {
		j.server.Log.Warn("cutting a write that a crash left unfinished", "file", torn.Path, "offset", torn.Offset, "bytes", torn.Bytes)
	}
	l := j.server.Lock()
	defer l.Unlock()
	// The feed's state comes first, since the journal will reserve what room there is.
	if err := j.resumeFeed(l, found); err != nil {
		return err
	}
	j.journal, err = journal.Open(found.Journal, syncPolicy(l), j.opts.SegmentSize)
	if err != nil {
		return err
	}
	j.quarantine, j.snapshot = quarantine{journal: j.journal, last: j.journal.Last()}, found.Snapshot
	l.SetLastEvent(found.LastEvent)
	return nil
}

func syncPolicy(l *server.Locked) journal.Policy {
	return map[string]journal.Policy{"everysec": journal.EverySecond, "always": journal.Always, "no": journal.Never}[l.Config.AppendFsync]
}

// Check implements server.Store.
func (j *Journaled) Check(*server.Locked) server.Condition { return j.quarantine.checkLocked() }

// Refusal refuses the writes that add data while the disk is down to its reserve.
func (j *Journaled) Refusal(*server.Locked) error { return j.quarantine.shortage }

// Append implements server.Store.
func (j *Journaled) Append(_ *server.Locked, c *record.Commit) uint64 {
	return j.quarantine.appendLocked(c)
}

// Wait implements server.Store.
func (j *Journaled) Wait(position uint64) error {
	if err := j.journal.Wait(position); err != nil {
		return fmt.Errorf("MISCONF the journal has failed, so any command that is unanswered may or may not take effect: %w", err)
	}
	return nil
}

// Reconfigure applies appendfsync.
func (j *Journaled) Reconfigure(l *server.Locked) { j.journal.SetPolicy(syncPolicy(l)) }

// Compaction implements server.Store.
func (j *Journaled) Compaction(*server.Locked) server.Compaction {
	_, size := j.journal.Size(j.snapshot.Position)
	return server.Compaction{Log: size, Snapshot: j.snapshot.Size}
}

// Report implements server.Store.
func (j *Journaled) Report(l *server.Locked, r *status.Report) {
	j.Directory.Report(l, r)
	r.Storage.CompactionError = cmp.Or(r.Storage.CompactionError, errorText(j.chores.trimErr))
	r.Journal = &status.Journal{
		SnapshotBytes: j.snapshot.Size, Syncs: j.journal.SyncTimes(),
		RollError: errorText(j.journal.RollError()), StateError: errorText(j.chores.stateErr),
	}
	r.Journal.Bytes, _ = j.journal.Size(0)
	r.Journal.Room, r.Journal.Reserve = j.journal.Room()
	if t := j.journal.Trouble(); t != nil {
		r.Journal.WriteError = t.Err.Error()
	}
}

// Save takes one snapshot whatever the purpose, since every snapshot compacts the journal.
func (j *Journaled) Save(purpose admin.Purpose) error {
	j.watch(j, j.server.Stopping())
	err := j.noteSnapshot(j.takeSnapshot(j.server.Stopping()))
	if purpose&admin.ForCompaction != 0 || err == nil {
		l := j.server.Lock()
		defer l.Unlock()
		j.compactionErr = err
	}
	return err
}

func (j *Journaled) takeSnapshot(cancel <-chan struct{}) error {
	if err := j.journal.Roll(); err != nil {
		return err
	}
	return j.writeSnapshot(cancel, func(l *server.Locked) (moment, error) {
		mark := datadir.Mark{Journal: j.snapshot.Journal, Position: j.journal.Last(), LastEvent: l.LastEvent()}
		return moment{mark, reservedDir{j.Files, j.journal}, func() error { return j.journal.Sync(mark.Position) }}, nil
	})
}

// Close implements server.Store.
func (j *Journaled) Close() (err error) {
	if j.journal == nil {
		return j.release()
	}
	j.watchOnceMore(j)
	if j.ending().Save {
		err = j.takeSnapshot(nil)
	}
	closeErr := j.journal.Close()
	if closeErr == nil {
		j.feed.boot = "" // nothing is left that the machine could lose
	}
	if _, err := j.server.Backlog.Checkpoint(true); err != nil { // it also says how far the journal is synced
		j.server.Log.Warn("cannot store the feed's progress", "error", err)
	}
	return errors.Join(err, closeErr, j.release())
}
