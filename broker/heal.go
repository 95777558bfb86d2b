package broker

import (
	"fmt"
	"time"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/replicaset"
)

// healAgainAfter spaces the attempts to mend the log while they fail.
const healAgainAfter = 2 * time.Second

// refusalFor returns the error that writes get while NATS cannot rebuild the
// replica set, or nil. It needs the engine lock.
func (m *member) refusalFor(d *replicaset.Damage) error {
	switch {
	case d == nil:
		return nil
	case d == m.damage:
	case d.Unfit:
		m.damaged = fmt.Errorf("MISCONF writes are refused because NATS could lose them: %w", d)
	default:
		m.damaged = fmt.Errorf("MISCONF writes are refused until the primary has stored a new snapshot in NATS: %w", d)
	}
	m.damage = d
	return m.damaged
}

// needsMending reports whether NATS has lost something that a snapshot would replace.
func needsMending(t *replicaset.Term) bool {
	d := t.Damage()
	return d != nil && !d.Unfit
}

// heal asks for a snapshot whenever NATS needs one, for the length of a term.
func (m *member) heal(t *replicaset.Term) {
	for wait, ended := upkeepEvery, t.Context().Done(); ; {
		select {
		case <-ended:
			return
		case <-time.After(wait):
		}
		if wait = upkeepEvery; !needsMending(t) {
			continue
		}
		done := make(chan error, 1)
		m.mu.Lock()
		m.requestSave(command.ForCompaction, nil, func(err error) { done <- err })
		m.mu.Unlock()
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
func (m *member) backUpIfDamaged() error {
	d := m.node.View().Damage
	m.mu.Lock()
	worthIt := d != nil && m.whole && !m.abandoned
	m.mu.Unlock()
	if !worthIt {
		return nil
	}
	m.log.Warn("NATS may be unable to rebuild the replica set, so this server saves its data as a backup", "dir", m.dirPath, "error", d)
	return m.save(nil)
}
