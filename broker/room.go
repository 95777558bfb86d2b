package broker

import (
	"time"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/storage/journal"
	"github.com/knell-broker/knell/internal/storage/vfs"
)

// retryRoomAfter spaces the snapshots that are meant to free the disk, while they fail.
const retryRoomAfter = 2 * time.Second

// planSnapshot tells the journal how much room to leave for the next snapshot, and
// returns the position of the last.
func (s *Server) planSnapshot() (position uint64) {
	s.mu.Lock()
	last := s.saves.snapshot
	plan := journal.Plan{Size: s.nextSnapshotSize(), After: last.Position, Replaces: last.Size, Ready: s.saves.err == nil}
	s.mu.Unlock()
	s.journal.Expect(plan)
	return last.Position
}

// nextSnapshotSize is a generous estimate. Data is seldom larger on disk than in
// memory, and small keys are much smaller, so the last snapshot is the better guide
// if there is one. It needs the engine lock.
func (s *Server) nextSnapshotSize() int64 {
	last, memory := s.saves.snapshot, s.dataMemory()
	if last.Position == 0 { // there is none, or it may be Redis', which compresses
		return memory
	}
	_, journaled := s.journal.Size(last.Position)
	return min(memory, last.Size+max(journaled, memory-s.saves.memory))
}

func (s *Server) dataMemory() int64 { return s.keys.Used() + s.keys.UsedByEvents() }

// makeRoom asks for a snapshot if the disk is getting short and that would free some of it.
func (s *Server) makeRoom() {
	s.planSnapshot()
	if !s.journal.Cramped() || time.Now().Before(s.disk.nextRoom) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.saves.wanted.purpose|s.saves.running.purpose == 0 {
		s.requestSave(command.ForCompaction, nil, func(err error) {
			if err != nil {
				s.disk.nextRoom = time.Now().Add(retryRoomAfter)
			}
		})
	}
}

// reservedDir is the directory as a snapshot sees it. What is written there comes
// out of the room that the journal left for it, and must not be counted twice.
type reservedDir struct {
	vfs.Dir
	journal *journal.Journal
}

func (d reservedDir) Append(name string, size int64) (vfs.Writer, error) {
	w, err := d.Dir.Append(name, size)
	return reservedFile{w, d.journal}, err
}

type reservedFile struct {
	vfs.Writer
	journal *journal.Journal
}

func (f reservedFile) Write(b []byte) (int, error) {
	f.journal.Spend(int64(len(b)))
	return f.Writer.Write(b)
}
