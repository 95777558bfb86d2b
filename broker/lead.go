package broker

import (
	"io"
	"log/slog"
	"time"

	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/replicaset"
	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/internal/storage/record"
)

// Lead implements replicaset.Machine. What fell due while no server was the primary
// is announced as after a restart, but with no delay, since subscribers have stayed.
func (m *member) Lead(t *replicaset.Term) {
	m.begin()
	defer m.commit(nil)
	m.endHandover(m.node.View().Self) // before its held clients could run
	m.term = t
	renumbered := m.config.Feed.NewHistory && !m.hasLed
	if renumbered {
		m.backlog.Renumber()
		host{m.Server}.Log(slog.LevelWarn, "feed-new-history is set; beginning a new history", slog.String("history", m.backlog.Status().History))
	}
	m.hasLed = true
	m.selection.resume()
	m.keys.Resume()
	m.cycleWakes = 0
	signal(m.wakeCycle)
	m.leading.Go(func() {
		m.owesHistory = m.owesHistory || t.AfterLoss
		_, err := m.backlog.Checkpoint(renumbered)
		if err == nil && m.owesHistory {
			err = m.renumber()
			m.owesHistory = err != nil
		}
		if err == nil { // those fail only when the term ends
			m.deliver(t.Context())
		}
	})
	m.leading.Go(func() { m.upkeep(t) })
	m.leading.Go(func() { m.heal(t) })
}

// renumber begins a new history, since consumers may have seen the next numbers
// on events that the log has lost.
func (m *member) renumber() error {
	_, delivered, _ := m.backlog.Progress()
	err := m.backlog.Fork(delivered + 1)
	if err == nil {
		m.log.Warn("the feed begins a new history, so that no id is reused", "history", m.feed.History())
	}
	return err
}

// StepDown implements replicaset.Machine.
func (m *member) StepDown() {
	m.begin()
	if m.term != nil { // it is not a handover
		m.term = nil
		for c := range m.conns {
			if c.needsPrimary() {
				c.dismiss()
			}
		}
	}
	m.draft = nil
	m.commit(nil)
	m.leading.Wait()
}

// needsPrimary reports whether a client would be misled on a follower. Clients
// that use Sentinel look for the primary when they are disconnected, and some
// at no other time.
func (c *conn) needsPrimary() bool { return !c.session.Listens() || c.session.Suspended() != nil }

// upkeep tells the followers how far the bridge has come, and announces
// a snapshot once no event before it is needed.
func (m *member) upkeep(t *replicaset.Term) {
	for ticks := time.Tick(upkeepEvery); ; {
		select {
		case <-t.Context().Done():
			return
		case <-ticks:
		}
		m.mu.Lock()
		draft := m.draft
		m.mu.Unlock()
		passed := draft != nil && m.backlog.Passed(draft.LastEvent)
		// These fail only when the term ends.
		if _, err := m.backlog.Checkpoint(false); err != nil || !passed || draft.Announce(m.backlog.State()) != nil {
			continue
		}
		m.mu.Lock()
		if m.draft == draft {
			m.draft = nil
		}
		m.mu.Unlock()
	}
}

// logStore keeps the backlog's events and state in the log.
type logStore struct{ m *member }

func (l logStore) Sync(ticket uint64) error { return l.m.node.Wait(ticket) }

func (l logStore) SaveState(state backlog.State) error {
	l.m.mu.Lock()
	t := l.m.term
	l.m.mu.Unlock()
	if t == nil {
		return replicaset.ErrDeposed
	}
	return t.SetFeed(state)
}

// sizes returns the bytes in the log since its snapshot, and in that snapshot.
// While the server cannot compact, the log counts as empty. It needs the engine lock.
func (m *member) sizes() (log, snapshot int64) {
	if m.term == nil || m.draft != nil {
		return 0, 0
	}
	v := m.node.View()
	return v.SinceSnapshot, v.Snapshot.Object.Size
}

// compact uploads a snapshot, unless cancel is closed first. The end of the term
// is no failure, since the work passes to the next primary.
func (m *member) compact(cancel <-chan struct{}) error {
	m.mu.Lock()
	t, waiting := m.term, m.draft != nil
	m.mu.Unlock()
	if t == nil {
		return nil
	}
	mending := needsMending(t)
	if waiting && !mending {
		return nil
	}
	m.mu.Lock()
	m.draft = nil // the sweep removes it
	m.mu.Unlock()
	err := t.Sweep()
	if err != nil && mending && t.Context().Err() == nil { // there may be room all the same
		m.log.Warn("cannot remove old snapshots from NATS", "error", err)
	}
	if err == nil || mending {
		err = m.upload(t, mending, cancel)
	}
	if t.Context().Err() != nil {
		return nil
	}
	return err
}

// upload leaves its snapshot to wait for the bridge. One that mends the log cannot
// wait, so it holds the undelivered events itself.
func (m *member) upload(t *replicaset.Term, mending bool, cancel <-chan struct{}) error {
	start := time.Now()
	if m.begin(); m.term != t {
		m.commit(nil)
		return nil
	}
	saver, draft := datadir.StartSaving(m.keys, datadir.Mark{}), t.Draft(m.changes.LastEvent)
	var events []record.Commit
	if mending {
		events = m.backlog.Undelivered()
	}
	m.commit(nil)
	if err := draft.Upload(func(w io.Writer) error { return saver.Write(w, m.stepper(cancel)) }, events); err != nil {
		return err
	}
	m.log.Info("stored a snapshot in NATS", "bytes", draft.Object.Size, "took", time.Since(start).Round(time.Millisecond))
	if mending {
		if err := draft.Announce(m.backlog.State()); err != nil {
			return err
		}
		return t.Audit()
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.term == t {
		m.draft = draft
	}
	return nil
}
