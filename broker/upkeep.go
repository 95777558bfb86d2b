package broker

import (
	"log/slog"
	"time"

	"github.com/knell-broker/knell/internal/storage/journal"
	"github.com/knell-broker/knell/internal/storage/vfs"
)

// upkeepEvery is how often the data directory is checked, the feed's progress is
// stored, and segments that no one needs are removed. Like the disk, upkeep keeps
// real time.
const upkeepEvery = 250 * time.Millisecond

// disk is the state of the data directory.
type disk struct {
	gate *journalGate // nil with appendonly no

	// These belong to Open, then to the goroutine that takes snapshots, then to Close.
	held               *vfs.Held // nil until the directory is needed
	trouble            *journal.Trouble
	noted              reach // as the feed's state has it
	notedAt            time.Time
	nextMend, nextRoom time.Time

	// That goroutine changes these under the engine lock.
	faults                     int64 // how often someone else has changed the directory
	dirErr, mendErr            error
	rollErr, trimErr, stateErr error
}

// reach is how far the journal has come.
type reach struct {
	synced, written uint64
	policy          journal.Policy
}

// upkeep looks after the directory.
func (s *Server) upkeep() {
	s.watchDir(s.stopping)
	if s.member != nil {
		s.member.keepBookmark()
	}
	if s.journal == nil {
		return
	}
	d := &s.disk
	snapshot := s.planSnapshot()

	// The state is how the next start knows whether the journal is whole.
	now := reach{s.journal.Synced(), s.journal.Written(), s.journal.Policy()}
	due := now.synced != d.noted.synced || now.policy != d.noted.policy || now != d.noted && time.Since(d.notedAt) >= time.Second
	keep, err := s.backlog.Checkpoint(due)
	if err == nil && due {
		d.noted, d.notedAt = now, time.Now()
	}
	s.note(&d.stateErr, err, "cannot store the feed's progress")
	s.note(&d.trimErr, s.journal.Compact(snapshot, keep), "cannot compact the journal")
	s.note(&d.rollErr, s.journal.RollError(), "cannot begin a new journal segment, so the current one grows")
	s.makeRoom()
	s.logTrouble()
}

// note keeps the latest outcome of a chore, and logs when it begins to fail.
func (s *Server) note(latest *error, err error, message string) {
	if err == nil && *latest == nil {
		return
	}
	if *latest == nil {
		s.log.Error(message, "error", err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	*latest = err
}

func (s *Server) logTrouble() {
	t := s.journal.Trouble()
	switch {
	case t == s.disk.trouble:
	case t == nil:
		s.log.Info("the journal takes writes again")
	case t.Freeing:
		room, wanted := s.journal.Room()
		s.log.Error("refusing writes that add data until keys are deleted or expire, or the disk has more room",
			slog.Any("error", t.Err), slog.Int64("room_bytes", room), slog.Int64("reserve_bytes", wanted))
	default:
		s.log.Error("refusing writes and holding expiry, because the journal cannot take them", "error", t.Err)
	}
	s.disk.trouble = t
}
