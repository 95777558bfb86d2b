package server

import (
	"slices"
	"time"

	"github.com/knell-broker/knell/internal/admin"
	"github.com/knell-broker/knell/internal/engine"
	"github.com/knell-broker/knell/internal/monitor/status"
)

// host is the server as commands see it. It implements engine.Host and admin.Host.
type host struct{ *Locked }

func (h host) Refusal() error { return h.refusal() }

func (h host) Doubts() *engine.Doubts { return h.condition.Doubts }

func (h host) Following() bool { return h.following }

func (h host) Sharing() engine.Sharing { return h.server.role.Sharing() }

func (h host) Report() *status.Report { return h.report() }

func (h host) Reconfigured(names []string) {
	if slices.Contains(names, "notify-keyspace-events") {
		h.selection.clientSet()
	}
	h.server.store.Reconfigure(h.Locked)
}

func (h host) ResetStats() { h.clients.counts = newCounts() }

func (h host) Background(work func() error, done func(error)) {
	s := h.server
	h.Go(func() {
		s.life.background.Lock()
		err := work()
		s.life.background.Unlock()
		l := s.Begin()
		defer l.Commit()
		done(err)
	})
}

func (h host) Saving() admin.Purpose {
	purpose := h.Locked.Saving()
	if h.server.store.Compaction(h.Locked).Pending {
		purpose |= admin.ForCompaction
	}
	return purpose
}

func (h host) CompactionRefusal() error { return h.server.store.Compaction(h.Locked).Refusal }

func (h host) LastSave() time.Time { return h.saves.finished }

func (h host) Stop(save bool) { h.server.role.Shutdown(h.Locked, save) }

func (h host) Standing() admin.Standing { return h.server.role.Standing(h.Locked) }

func (h host) HandOver(asker *engine.Session, successor string, patience time.Duration, done func(error)) {
	h.server.role.HandOver(h.Locked, asker, successor, patience, done)
}
