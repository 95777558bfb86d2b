package member

import (
	"log/slog"

	"github.com/knell-broker/knell/internal/replicaset"
	"github.com/knell-broker/knell/internal/server"
)

// Lead implements replicaset.Machine. What fell due while no server was the primary
// is announced as after a restart, but with no delay, since subscribers have stayed.
func (m *Member) Lead(t *replicaset.Term) {
	l := m.server.Begin()
	defer l.Commit()
	m.endHandover(l, m.node.View().Self) // before its held clients could run
	renumbered := l.Config.Feed.NewHistory && !m.hasLed
	if renumbered {
		m.server.Backlog.Renumber()
		l.Log(slog.LevelWarn, "feed-new-history is set; beginning a new history", slog.String("history", m.server.Backlog.Status().History))
	}
	m.term, m.hasLed = t, true
	l.Lead()
	l.ResumeExpiry()
	m.leading.Go(func() { m.deliverFeed(t, renumbered) })
	m.leading.Go(func() { m.store.announce(t) })
	m.leading.Go(func() { m.heal(t) })
}

// deliverFeed runs the bridge for the length of a term, once the log has the feed's state.
func (m *Member) deliverFeed(t *replicaset.Term, renumbered bool) {
	m.owesHistory = m.owesHistory || t.AfterLoss
	_, err := m.server.Backlog.Checkpoint(renumbered)
	if err == nil && m.owesHistory {
		err = m.renumber()
		m.owesHistory = err != nil
	}
	if err == nil { // those fail only when the term ends
		m.deliver(t.Context())
	}
}

// renumber begins a new history, since consumers may have seen the next numbers
// on events that the log has lost.
func (m *Member) renumber() error {
	feed := m.server.Delivery.Reader
	_, delivered, _ := feed.Progress()
	err := feed.Fork(delivered + 1)
	if err == nil {
		m.server.Log.Warn("the feed begins a new history, so that no id is reused", "history", feed.History())
	}
	return err
}

// StepDown implements replicaset.Machine.
func (m *Member) StepDown() {
	l := m.server.Begin()
	if m.term != nil { // it is not a handover
		m.endTerm(l)
		for c := range l.Clients() {
			if needsPrimary(c) {
				c.Dismiss()
			}
		}
	}
	m.store.draft = nil
	l.Commit()
	m.leading.Wait()
}

func (m *Member) endTerm(l *server.Locked) {
	m.term = nil
	l.Follow()
}

// needsPrimary reports whether a client would be misled on a follower. Clients
// that use Sentinel look for the primary when they are disconnected, and some
// at no other time.
func needsPrimary(c *server.Client) bool { return !c.Session.Listens() || c.Session.Suspended() != nil }
