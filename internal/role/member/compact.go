package member

import (
	"io"
	"time"

	"github.com/knell-broker/knell/internal/replicaset"
	"github.com/knell-broker/knell/internal/server"
	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/internal/storage/record"
)

// compact uploads a snapshot, after which the log before it can go. The end of the
// term is no failure, since the work passes to the next primary.
func (s *Store) compact() error {
	m := s.member
	l := m.server.Lock()
	t := m.term
	mending := t != nil && needsMending(t)
	if t == nil || s.draft != nil && !mending {
		l.Unlock()
		return nil
	}
	s.draft = nil // the sweep removes it
	l.Unlock()

	err := t.Sweep()
	if err != nil && mending && t.Context().Err() == nil { // there may be room all the same
		m.server.Log.Warn("cannot remove old snapshots from NATS", "error", err)
	}
	if err == nil || mending {
		err = s.upload(t, mending)
	}
	if t.Context().Err() != nil {
		return nil
	}
	return err
}

// upload leaves its snapshot to wait for the bridge. One that mends the log cannot
// wait, so it holds the undelivered events itself.
func (s *Store) upload(t *replicaset.Term, mending bool) error {
	m, start := s.member, time.Now()
	l := m.server.Begin()
	if m.term != t {
		l.Commit()
		return nil
	}
	saver, draft := datadir.StartSaving(l.Keys, datadir.Mark{}), t.Draft(l.LastEvent())
	var events []record.Commit
	if mending {
		events = m.server.Backlog.Undelivered()
	}
	l.Commit()

	write := func(w io.Writer) error { return saver.Write(w, m.server.Stepper(m.server.Stopping())) }
	if err := draft.Upload(write, events); err != nil {
		return err
	}
	m.server.Log.Info("stored a snapshot in NATS", "bytes", draft.Object.Size, "took", time.Since(start).Round(time.Millisecond))
	if mending {
		if err := draft.Announce(m.server.Backlog.State()); err != nil {
			return err
		}
		return t.Audit()
	}
	l = m.server.Lock()
	defer l.Unlock()
	if m.term == t {
		s.draft = draft
	}
	return nil
}

// announce runs for the length of a term. It tells the followers how far the bridge has
// come, and announces an uploaded snapshot once no event before it is needed.
func (s *Store) announce(t *replicaset.Term) {
	owner := s.member.server
	for ticks := time.Tick(server.UpkeepEvery); ; {
		select {
		case <-t.Context().Done():
			return
		case <-ticks:
		}
		l := owner.Lock()
		draft := s.draft
		l.Unlock()
		passed := draft != nil && owner.Backlog.Passed(draft.LastEvent)
		// These fail only when the term ends.
		if _, err := owner.Backlog.Checkpoint(false); err != nil || !passed || draft.Announce(owner.Backlog.State()) != nil {
			continue
		}
		l = owner.Lock()
		if s.draft == draft {
			s.draft = nil
		}
		l.Unlock()
	}
}
