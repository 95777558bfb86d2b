package server

import (
	"slices"
	"time"

	"github.com/knell-broker/knell/internal/command"
)

// host is the server as commands see it.
type host struct{ *Locked }

func (h host) Refusal() error { return h.refusal() }

func (h host) Doubts() *command.Doubts { return h.condition.Doubts }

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

func (h host) Saving() command.Purpose {
	purpose := h.Locked.Saving()
	if h.server.store.Compaction(h.Locked).Pending {
		purpose |= command.ForCompaction
	}
	return purpose
}

func (h host) LastSave() time.Time { return h.saves.finished }

func (h host) Stop(save bool) { h.server.role.Shutdown(h.Locked, save) }

func (h host) Set() *command.Set { return h.server.role.Set(h.Locked) }

func (h host) HandOver(asker *command.Session, successor string, patience time.Duration, done func(error)) {
	h.server.role.HandOver(h.Locked, asker, successor, patience, done)
}
