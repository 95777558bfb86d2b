package store

import (
	"log/slog"
	"slices"
	"time"

	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/internal/storage/journal"
)

// chores is what the journal's upkeep remembers from one round to the next.
type chores struct {
	trouble  *journal.Trouble // the last that was logged
	noted    reach            // as the feed's state has it
	notedAt  time.Time
	nextRoom time.Time // before which no snapshot is asked for to free the disk

	rollErr, trimErr, stateErr error // see Directory.Note
}

// reach is how far the journal has come.
type reach struct {
	synced, written uint64
	policy          journal.Policy
}

// Upkeep checks the directory, stores the feed's progress, and removes the segments
// that no one needs.
func (j *Journaled) Upkeep() {
	c := &j.chores
	j.watch(j, j.server.Stopping())
	snapshot := j.planSnapshot()

	// The state is how the next start knows whether the journal is whole.
	now := reach{j.journal.Synced(), j.journal.Written(), j.journal.Policy()}
	due := now.synced != c.noted.synced || now.policy != c.noted.policy || now != c.noted && time.Since(c.notedAt) >= time.Second
	keep, err := j.server.Backlog.Checkpoint(due)
	if err == nil && due {
		c.noted, c.notedAt = now, time.Now()
	}
	j.Note(&c.stateErr, err, "cannot store the feed's progress")
	j.Note(&c.trimErr, j.journal.Compact(snapshot, keep), "cannot compact the journal")
	j.Note(&c.rollErr, j.journal.RollError(), "cannot begin a new journal segment, so the current one grows")
	j.makeRoom()
	j.logTrouble()
}

func (j *Journaled) logTrouble() {
	t := j.journal.Trouble()
	switch {
	case t == j.chores.trouble:
	case t == nil:
		j.server.Log.Info("the journal takes writes again")
	case t.Freeing:
		room, wanted := j.journal.Room()
		j.server.Log.Error("refusing writes that add data until keys are deleted or expire, or the disk has more room",
			slog.Any("error", t.Err), slog.Int64("room_bytes", room), slog.Int64("reserve_bytes", wanted))
	default:
		j.server.Log.Error("refusing writes and holding expiry, because the journal cannot take them", "error", t.Err)
	}
	j.chores.trouble = t
}

// suspend refuses writes, which would not be there at the next start, until it is
// called with nil.
func (j *Journaled) suspend(err error) { j.journal.Suspend(err) }

func (j *Journaled) rewrite(spoiled []string, cancel <-chan struct{}) (err error) {
	switch {
	case slices.ContainsFunc(spoiled, journal.IsSegment):
		err = j.replaceSegments(spoiled, cancel)
	case slices.Contains(spoiled, datadir.SnapshotName):
		err = j.takeSnapshot(cancel)
	}
	if err == nil {
		_, err = j.server.Backlog.Checkpoint(true)
	}
	return err
}

// replaceSegments takes a snapshot in place of spoiled segments. Their events are lost.
func (j *Journaled) replaceSegments(spoiled []string, cancel <-chan struct{}) error {
	if err := j.journal.Restart(); err != nil {
		return err
	}
	if err := j.takeSnapshot(cancel); err != nil {
		return err
	}
	snapshot := j.planSnapshot()
	for _, name := range spoiled {
		first, last, err := j.journal.Discard(name, snapshot)
		if lost := j.server.Backlog.Lose(first, last); lost > 0 {
			j.server.Log.Error("undelivered events were lost with a journal segment, and a gap will name them", "file", j.Files.Path(name), "events", lost)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
