package member

import (
	"errors"
	"log/slog"
	"time"

	"github.com/knell-broker/knell/internal/admin"
	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/engine"
	"github.com/knell-broker/knell/internal/replicaset"
	"github.com/knell-broker/knell/internal/server"
)

// handover is the time from a release until some server claims the lease.
// Clients are held until then, so that wherever they look next, they find the
// new primary.
type handover struct {
	wait    engine.Wait
	held    []*server.Client
	timeout *time.Timer
	done    func(error) // may be nil
}

// claimPatience is added to the time for which the lease is kept for a successor.
const claimPatience = time.Second

// HandOver implements server.Role.
func (m *Member) HandOver(l *server.Locked, asker *engine.Session, successor string, patience time.Duration, done func(error)) {
	l.Go(func() { // it must follow the commit in progress, which may have changes
		l := m.server.Begin()
		defer l.Commit()
		if m.term == nil {
			done(command.Error("ERR FAILOVER is not valid when server is a replica."))
		} else {
			m.release(l, asker, successor, patience, done)
		}
	})
}

// release begins a handover. The server must be the primary, with nothing to commit.
func (m *Member) release(l *server.Locked, spared *engine.Session, successor string, patience time.Duration, done func(error)) *handover {
	h := &handover{wait: engine.Wait{Done: make(chan struct{}), Idle: true}, done: done}
	for c := range l.Clients() {
		if c.Session != spared && needsPrimary(c) {
			c.Hold(&h.wait)
			h.held = append(h.held, c)
		}
	}
	l.Log(slog.LevelInfo, "handing over", slog.Duration("patience", patience))
	m.term.Release(successor, patience)
	m.endTerm(l)
	m.handover = h
	h.timeout = time.AfterFunc(patience+claimPatience, func() {
		l := m.server.Begin()
		defer l.Commit()
		if m.handover == h {
			m.endHandover(l, replicaset.Server{})
		}
	})
	return h
}

func (m *Member) endHandover(_ *server.Locked, primary replicaset.Server) {
	h := m.handover
	if h == nil {
		return
	}
	m.handover = nil
	h.timeout.Stop()
	for _, c := range h.held {
		c.Dismiss()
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

// Shutdown on a primary hands over first, as closing the server does.
func (m *Member) Shutdown(l *server.Locked, save bool) {
	if m.term == nil || l.InScript() || l.Closing() {
		l.Stop(save)
		return
	}
	l.Go(func() {
		m.Resign()
		l := m.server.Lock()
		defer l.Unlock()
		l.Stop(save)
	})
}

// Resign gives the lease up for good. It waits for a successor if one is likely,
// and otherwise until the log has the release.
func (m *Member) Resign() {
	m.node.Retire()
	l := m.server.Lock()
	t := m.term
	if t == nil || l.InScript() {
		l.Unlock()
		return
	}
	likely := len(m.view(l).Candidates()) > 0
	h := m.release(l, nil, "", admin.HandOverPatience, nil)
	l.Unlock()

	var released <-chan struct{}
	if !likely {
		released = t.Context().Done()
	}
	select {
	case <-released:
	case <-h.wait.Done:
	}
}
