package member

import (
	"errors"
	"fmt"
	"time"

	"github.com/knell-broker/knell/internal/admin"
	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/internal/replicaset"
	"github.com/knell-broker/knell/internal/server"
	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/internal/storage/store"
)

// Store implements [server.Store] with the replica set's log. A commit is safe once a
// majority of the NATS servers have it. Its position is a ticket from the node.
type Store struct {
	member  *Member
	dir     *store.Directory
	backups *store.Backups

	// These belong to the goroutine that calls Upkeep.
	bookmarked  time.Time
	bookmarkErr error

	// Guarded by the engine lock.
	ticket  uint64             // of the last commit that the data holds
	draft   *replicaset.Draft  // a snapshot that is uploaded, and waits for the bridge to pass it
	damage  *replicaset.Damage // the last for which writes were refused
	damaged error              // what they were told
}

// Durable implements server.Store.
func (*Store) Durable() bool { return true }

// Open loads nothing. The member does that, whenever it must catch up with the log.
func (s *Store) Open(owner *server.Server) error {
	s.backups = store.NewBackups(owner, s.dir, func(*server.Locked) (safe func() error, _ error) {
		if !s.member.whole {
			return nil, errors.New("the set's data is not loaded")
		}
		ticket := s.ticket
		return func() error { return s.member.node.Wait(ticket) }, nil
	})
	return nil
}

// Check halts the primary while NATS could not rebuild the replica set. The role has
// halted any other server.
func (s *Store) Check(*server.Locked) server.Condition {
	d := s.member.term.Damage()
	switch {
	case d == s.damage:
	case d == nil:
		s.damaged = nil
	case d.Unfit:
		s.damaged = fmt.Errorf("MISCONF writes are refused because NATS could lose them: %w", d)
	default:
		s.damaged = fmt.Errorf("MISCONF writes are refused until the primary has stored a new snapshot in NATS: %w", d)
	}
	s.damage = d
	return server.Condition{Halt: s.damaged}
}

// Refusal implements server.Store.
func (*Store) Refusal(*server.Locked) error { return nil }

// Append implements server.Store. Tickets only grow, but a later one says nothing of an
// earlier one that was lost. So [Member.Discard] ends all that could hold a lost ticket.
func (s *Store) Append(_ *server.Locked, c *record.Commit) uint64 {
	if t := s.member.term; t != nil && !c.Empty() {
		s.ticket = t.Append(c)
		c.Position = s.ticket
	}
	return s.ticket
}

// Wait implements server.Store. Its error has no prefix on which a client would retry.
func (s *Store) Wait(ticket uint64) error {
	if err := s.member.node.Wait(ticket); err != nil {
		return fmt.Errorf("NOLEASE %w, so any command that is unanswered may or may not have taken effect", err)
	}
	return nil
}

// Reconfigure implements server.Store.
func (*Store) Reconfigure(*server.Locked) {}

const errNotPrimary command.Error = "ERR only the primary compacts a replica set's log"

// Compaction implements server.Store. Only the primary compacts, one snapshot at a time.
func (s *Store) Compaction(*server.Locked) server.Compaction {
	switch {
	case s.member.term == nil:
		return server.Compaction{Pending: s.draft != nil, Refusal: errNotPrimary}
	case s.draft != nil:
		return server.Compaction{Pending: true}
	}
	v := s.member.node.View()
	return server.Compaction{Log: v.SinceSnapshot, Snapshot: v.Snapshot.Object.Size}
}

// Report implements server.Store.
func (s *Store) Report(l *server.Locked, r *status.Report) { s.dir.Report(l, r) }

// Save takes a snapshot for each purpose, since a backup goes to the disk and the log's
// own goes to NATS.
func (s *Store) Save(purpose admin.Purpose) (err error) {
	if purpose&admin.ForBackup != 0 {
		err = s.backups.Save()
	}
	if purpose&admin.ForCompaction != 0 {
		err = errors.Join(err, s.dir.NoteCompaction(s.compact(), "cannot compact the replica set's log"))
	}
	return err
}

// Upkeep implements server.Store.
func (s *Store) Upkeep() {
	s.backups.Upkeep()
	s.keepBookmark()
}

// Close implements server.Store.
func (s *Store) Close() error { return s.backups.Close() }

// feedStore keeps the backlog's events and state in the log.
type feedStore struct{ member *Member }

func (f feedStore) Sync(ticket uint64) error { return f.member.node.Wait(ticket) }

func (f feedStore) SaveState(state backlog.State) error {
	t := f.member.currentTerm()
	if t == nil {
		return replicaset.ErrDeposed
	}
	return t.SetFeed(state)
}
