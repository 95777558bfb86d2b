package member

import (
	"io"
	"log/slog"

	"github.com/knell-broker/knell/internal/admin"
	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/redis/rdb"
	"github.com/knell-broker/knell/internal/replicaset"
	"github.com/knell-broker/knell/internal/server"
	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// Joined implements replicaset.Machine.
func (m *Member) Joined(set uint64) error { return datadir.JoinSet(m.store.dir.Files, set) }

// Discard implements replicaset.Machine. It disconnects everyone, since subscribers will
// miss events, and what clients have watched or cached may never have been so. The data
// stays until there is other data, since it may be the last copy.
func (m *Member) Discard() {
	l := m.server.Begin()
	defer l.Commit()
	if !l.Engine.Loading() {
		for c := range l.Clients() {
			c.Dismiss()
		}
	}
	l.DropUncommitted() // no term is under way, so the store answers at once
	m.store.ticket = 0
	l.Engine.SetLoading(true)
}

// Restore implements replicaset.Machine.
func (m *Member) Restore(s *replicaset.Snapshot, data io.Reader) error {
	m.flushAll()
	var misfit error
	_, err := datadir.ReadSnapshot(data, s.Object.Size-s.Backlog, func(e *rdb.Entry) error {
		l := m.server.Lock()
		defer l.Unlock()
		misfit = l.Keys.Load(e)
		return misfit
	})
	if misfit != nil {
		return replicaset.Fatal{Err: misfit}
	}
	m.server.Backlog.Reset(feedStore{m}, s.Feed, s.LastEvent)
	l := m.server.Lock()
	defer l.Unlock()
	l.SetLastEvent(s.LastEvent)
	return err
}

func (m *Member) flushAll() {
	l := m.server.Lock()
	defer l.Unlock()
	m.whole = false
	// These cannot fail, since the databases exist.
	_ = l.Keys.Apply(&keyspace.Effect{Op: keyspace.OpFlush, DB: keyspace.EventsDB})
	for db := range l.Keys.Databases() {
		_ = l.Keys.Apply(&keyspace.Effect{Op: keyspace.OpFlush, DB: db})
	}
}

// RestoreBacklog implements replicaset.Machine.
func (m *Member) RestoreBacklog(commits []record.Commit) {
	l := m.server.Lock()
	defer l.Unlock()
	for i := range commits {
		m.keepEvents(&commits[i])
	}
}

// Apply implements replicaset.Machine.
func (m *Member) Apply(commits []record.Commit) error {
	l := m.server.Begin()
	defer l.Commit()
	for i := range commits {
		if err := m.apply(l, &commits[i]); err != nil { // half a commit is in
			m.whole = false
			l.Engine.SetLoading(true)
			return err
		}
	}
	return nil
}

func (m *Member) apply(l *server.Locked, c *record.Commit) error {
	d := &m.decoder
	if err := d.Apply(l.Keys, c.Effects); err != nil {
		return err
	}
	var notice notify.Event
	d.Rest = c.Notices
	for len(d.Rest) > 0 && !l.Engine.Loading() {
		if err := d.Notice(&notice); err != nil {
			return err
		}
		l.Notifier.Notify(&notice)
	}
	l.SetLastEvent(c.LastEvent)
	m.keepEvents(c)
	return nil
}

func (m *Member) keepEvents(c *record.Commit) {
	if c.Count > 0 {
		m.server.Backlog.Add(c)
	}
}

// SetFeed implements replicaset.Machine.
func (m *Member) SetFeed(state backlog.State) { m.server.Backlog.Follow(state) }

// Ready implements replicaset.Machine.
func (m *Member) Ready() error {
	if err := m.server.ShowEvents(); err != nil {
		return err
	}
	l := m.server.Begin()
	defer l.Commit()
	m.whole = true
	l.Engine.SetLoading(false)
	m.switchTo(l, m.node.View().Primary)
	return nil
}

// Switched implements replicaset.Machine.
func (m *Member) Switched(primary replicaset.Server) {
	l := m.server.Begin()
	defer l.Commit()
	m.endHandover(l, primary)
	if !l.Engine.Loading() {
		m.switchTo(l, primary)
	}
}

func (m *Member) switchTo(l *server.Locked, primary replicaset.Server) {
	if primary.ID != m.primary.ID && m.term == nil {
		l.Log(slog.LevelInfo, "following the primary", slog.String("addr", primary.Addr()))
	}
	if m.primary.ID != "" && m.primary.Addr() != primary.Addr() {
		admin.AnnounceSwitch(l.Engine, l.Config.Name, m.primary, primary)
	}
	m.primary = primary
}
