package broker

import (
	"io"
	"log/slog"

	"github.com/knell-broker/knell/internal/redis/rdb"
	"github.com/knell-broker/knell/internal/replicaset"
	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// These are the methods of replicaset.Machine that a follower needs.

func (m *member) Joined(set uint64) error { return datadir.JoinSet(m.dir, set) }

// Discard disconnects everyone, since subscribers will miss events, and what
// clients have watched or cached may never have been so. The data stays
// until there is other data, since it may be the last copy.
func (m *member) Discard() {
	m.begin()
	defer m.commit(nil)
	if m.ready {
		for c := range m.conns {
			c.dismiss()
		}
	}
	if m.sharer != nil {
		m.sharer.dropUncommitted()
	}
	m.ready, m.ticket = false, 0
	m.engine.SetLoading(true)
}

// dropUncommitted drops the waiting messages if the log has not taken the commit
// of the last. No term may be under way, so that the gate answers at once.
func (r *sharer) dropUncommitted() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.server.gate.Wait(r.position) != nil {
		r.dropped.Add(uint64(len(r.unsent)))
		r.unsent, r.size, r.position = nil, 0, 0
	}
}

func (m *member) Restore(s *replicaset.Snapshot, data io.Reader) error {
	m.mu.Lock()
	m.whole = false
	flush := keyspace.Effect{Op: keyspace.OpFlush, DB: keyspace.EventsDB}
	for db := range m.keys.Databases() + 1 {
		_ = m.keys.Apply(&flush) // they all exist
		flush.DB = db
	}
	m.mu.Unlock()

	var misfit error
	_, err := datadir.ReadSnapshot(data, s.Object.Size-s.Backlog, func(e *rdb.Entry) error {
		m.mu.Lock()
		defer m.mu.Unlock()
		misfit = m.keys.Load(e)
		return misfit
	})
	if misfit != nil {
		return replicaset.Fatal{Err: misfit}
	}
	m.backlog.Reset(logStore{m}, s.Feed, s.LastEvent)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.changes.LastEvent = s.LastEvent
	return err
}

func (m *member) RestoreBacklog(records []record.Commit) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for i := range records {
		m.keepEvents(&records[i])
	}
}

func (m *member) Apply(records []record.Commit) error {
	m.begin()
	defer m.commit(nil)
	for i := range records {
		if err := m.apply(&records[i]); err != nil {
			m.ready, m.whole = false, false
			m.engine.SetLoading(true) // half a record is in
			return err
		}
	}
	return nil
}

func (m *member) apply(r *record.Commit) error {
	d := &m.decoder
	if err := d.Apply(m.keys, r.Effects); err != nil {
		return err
	}
	var notice notify.Event
	for d.Rest = r.Notices; len(d.Rest) > 0 && m.ready; {
		if err := d.Notice(&notice); err != nil {
			return err
		}
		m.notifier.Notify(&notice)
	}
	m.changes.LastEvent = r.LastEvent
	m.keepEvents(r)
	return nil
}

func (m *member) keepEvents(r *record.Commit) {
	if r.Count > 0 {
		m.backlog.Add(r)
	}
}

func (m *member) SetFeed(f replicaset.Feed) { m.backlog.Follow(f) }

func (m *member) Ready() error {
	if err := m.showEvents(); err != nil {
		return err
	}
	m.begin()
	defer m.commit(nil)
	m.ready, m.whole = true, true
	m.engine.SetLoading(false)
	m.switchTo(m.node.View().Primary)
	return nil
}

func (m *member) Switched(primary replicaset.Server) {
	m.begin()
	defer m.commit(nil)
	m.endHandover(primary)
	if m.ready {
		m.switchTo(primary)
	}
}

func (m *member) switchTo(primary replicaset.Server) {
	if primary.ID != m.primary.ID && m.term == nil {
		host{m.Server}.Log(slog.LevelInfo, "following the primary", slog.String("addr", primary.Addr()))
	}
	if m.primary.ID != "" && m.primary.Addr() != primary.Addr() {
		m.engine.AnnounceSwitch(m.primary, primary)
	}
	m.primary = primary
}
