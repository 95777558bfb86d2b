package member

import (
	"time"

	"github.com/knell-broker/knell/internal/admin"
	"github.com/knell-broker/knell/internal/replicaset"
	"github.com/knell-broker/knell/internal/server"
)

// healAgainAfter spaces the attempts to mend the log while they fail.
const healAgainAfter = 2 * time.Second

// needsMending reports whether NATS has lost something that a snapshot would replace.
func needsMending(t *replicaset.Term) bool {
	d := t.Damage()
	return d != nil && !d.Unfit
}

// heal asks for a snapshot whenever NATS needs one, for the length of a term.
func (m *Member) heal(t *replicaset.Term) {
	for wait, ended := server.UpkeepEvery, t.Context().Done(); ; {
		select {
		case <-ended:
			return
		case <-time.After(wait):
		}
		wait = server.UpkeepEvery
		if !needsMending(t) {
			continue
		}
		done := make(chan error, 1)
		l := m.server.Lock()
		l.Save(admin.ForCompaction, nil, func(err error) { done <- err })
		l.Unlock()
		select {
		case <-ended:
			return
		case err := <-done:
			if err != nil { // the saver has logged it
				wait = healAgainAfter
			}
		}
	}
}

// backUpIfDamaged saves the data to the disk as the server stops, if NATS cannot give it back.
func (m *Member) backUpIfDamaged() error {
	d := m.node.View().Damage
	l := m.server.Lock()
	worthIt := d != nil && m.whole && l.Intact()
	l.Unlock()
	if !worthIt {
		return nil
	}
	m.server.Log.Warn("NATS may be unable to rebuild the replica set, so this server saves its data as a backup", "dir", m.store.dir.Path(), "error", d)
	return m.store.backups.Take(nil)
}
