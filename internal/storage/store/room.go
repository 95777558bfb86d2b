package store

import (
	"time"

	"github.com/knell-broker/knell/internal/admin"
	"github.com/knell-broker/knell/internal/server"
	"github.com/knell-broker/knell/internal/storage/journal"
	"github.com/knell-broker/knell/internal/storage/vfs"
)

// retryRoomAfter spaces the snapshots that are meant to free the disk, while they fail.
const retryRoomAfter = 2 * time.Second

// planSnapshot tells the journal how much room to leave for the next snapshot, and
// returns the position of the last.
func (j *Journaled) planSnapshot() (position uint64) {
	l := j.server.Lock()
	last := j.snapshot
	plan := journal.Plan{Size: j.nextSnapshotSize(l), After: last.Position, Replaces: last.Size, Ready: l.SaveError() == nil}
	l.Unlock()
	j.journal.Expect(plan)
	return last.Position
}

// nextSnapshotSize is a generous estimate. Data is seldom larger on disk than in
// memory, and small keys are much smaller, so the last snapshot is the better guide
// if there is one.
func (j *Journaled) nextSnapshotSize(l *server.Locked) int64 {
	last, memory := j.snapshot, dataMemory(l)
	if last.Position == 0 { // there is none, or it may be Redis', which compresses
		return memory
	}
	_, journaled := j.journal.Size(last.Position)
	return min(memory, last.Size+max(journaled, memory-j.memory))
}

// makeRoom asks for a snapshot if the disk is getting short and that would free some of it.
func (j *Journaled) makeRoom() {
	j.planSnapshot()
	if !j.journal.Cramped() || time.Now().Before(j.chores.nextRoom) {
		return
	}
	l := j.server.Lock()
	defer l.Unlock()
	if l.Saving() == 0 {
		l.Save(admin.ForCompaction, nil, func(err error) {
			if err != nil {
				j.chores.nextRoom = time.Now().Add(retryRoomAfter)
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
