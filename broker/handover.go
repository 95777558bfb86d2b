package broker

import (
	"errors"
	"log/slog"
	"time"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/replicaset"
)

// handover is the time from a release until some server claims the lease.
// Clients are held until then, so that wherever they look next, they find the
// new primary.
type handover struct {
	wait    command.Wait
	held    []*conn
	timeout *time.Timer
	done    func(error) // may be nil
}

// claimPatience is added to the time for which the lease is kept for a successor.
const claimPatience = time.Second

func (h host) HandOver(s *command.Session, successor string, patience time.Duration, done func(error)) {
	// It must follow the commit in progress, which may have changes.
	h.Background(func() error { return nil }, func(error) {
		if h.member.term == nil {
			done(command.Error("ERR FAILOVER is not valid when server is a replica."))
		} else {
			h.member.handOver(s, successor, patience, done)
		}
	})
}

// handOver needs the engine lock, with nothing to commit, on the primary.
func (m *member) handOver(spared *command.Session, successor string, patience time.Duration, done func(error)) *handover {
	h := &handover{wait: command.Wait{Done: make(chan struct{}), Idle: true}, done: done}
	for c := range m.conns {
		if c.session != spared && c.needsPrimary() {
			c.held, h.held = &h.wait, append(h.held, c)
		}
	}
	host{m.Server}.Log(slog.LevelInfo, "handing over", slog.Duration("patience", patience))
	m.term.Release(successor, patience)
	m.term, m.handover = nil, h
	h.timeout = time.AfterFunc(patience+claimPatience, func() {
		m.begin()
		defer m.commit(nil)
		if m.handover == h {
			m.endHandover(replicaset.Server{})
		}
	})
	return h
}

// endHandover needs the engine lock.
func (m *member) endHandover(primary replicaset.Server) {
	h := m.handover
	if h == nil {
		return
	}
	m.handover = nil
	h.timeout.Stop()
	for _, c := range h.held {
		c.dismiss()
	}
	close(h.wait.Done)
	switch {
	case h.done == nil:
	case primary.ID == "" || primary.ID == m.node.View().Self.ID:
		h.done(errors.New("ERR no other server took over in time"))
	default:
		h.done(nil)
	}
}

// resign gives the lease up for good. It waits for a successor if one is likely,
// and otherwise until the log has the release.
func (m *member) resign() {
	m.node.Retire()
	m.mu.Lock()
	t := m.term
	if t == nil || m.inScript { // the script has changes that are not committed
		m.mu.Unlock()
		return
	}
	likely := len(host{m.Server}.Set().Candidates()) > 0
	h := m.handOver(nil, "", command.HandOverPatience, nil)
	m.mu.Unlock()

	var released <-chan struct{}
	if !likely {
		released = t.Context().Done()
	}
	select {
	case <-released:
	case <-h.wait.Done:
	}
}

// dismiss disconnects a client, once it has the replies that it is due.
func (c *conn) dismiss() {
	c.note(roleChanged)
	c.interrupt()
}
