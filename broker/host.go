package broker

import (
	"fmt"
	"slices"
	"time"

	"github.com/knell-broker/knell/internal/command"
)

// host is the server as commands see it. Its methods run under the engine lock.
type host struct{ *Server }

func (h host) Refusal() error {
	switch {
	case h.refusal != nil:
		return h.refusal
	case h.feed != nil && h.backlog.Full():
		return command.ErrBacklog
	case h.saves.err != nil && h.journal == nil && h.member == nil && h.config.StopOnSaveError && len(h.config.Save) > 0:
		return fmt.Errorf("MISCONF writes are refused because snapshots fail; see stop-writes-on-bgsave-error: %w", h.saves.err)
	case h.journal != nil:
		return h.disk.gate.shortage
	}
	return nil
}

func (h host) Doubts() *command.Doubts { return h.doubts }

func (h host) Reconfigured(names []string) {
	if slices.Contains(names, "notify-keyspace-events") {
		h.selection.clientSet()
	}
	if h.journal != nil {
		h.journal.SetPolicy(h.syncPolicy())
	}
}

func (h host) ResetStats() { h.counts = counts{dropped: map[reason]uint64{}} }

func (h host) Background(work func() error, done func(error)) {
	h.workers.Go(func() {
		h.backgroundMu.Lock()
		err := work()
		h.backgroundMu.Unlock()
		h.begin()
		defer h.commit(nil)
		done(err)
	})
}

func (h host) Save(purpose command.Purpose, begun func(), done func(error)) {
	h.requestSave(purpose, begun, done)
}

func (h host) Saving() command.Purpose {
	purpose := h.saves.wanted.purpose | h.saves.running.purpose
	if h.member != nil && h.member.draft != nil {
		purpose |= command.ForCompaction
	}
	return purpose
}

func (h host) LastSave() time.Time { return h.saves.finished }

// Stop on a primary hands over first, as Close does.
func (h host) Stop(save bool) {
	if h.member == nil || h.member.term == nil || h.inScript || h.closing {
		h.stop(save)
		return
	}
	h.workers.Go(func() {
		h.member.resign()
		h.mu.Lock()
		defer h.mu.Unlock()
		h.stop(save)
	})
}

func (h host) Describe(section string, f *command.Fields) {
	switch section {
	case "persistence":
		h.describeStorage(f)
	case "stats":
		f.Int("rejected_connections", int64(h.counts.rejected))
		f.Int("client_output_buffer_limit_disconnections", int64(h.counts.dropped[overOwnLimit]))
		noKeys, otherKeys := h.engine.Withheld()
		f.Int("acl_withheld_notifications", int64(noKeys+otherKeys))
		f.Int("evicted_clients", int64(h.counts.dropped[overTotalLimit]))
		if h.sharer != nil {
			h.sharer.describe(f)
		}
	case "feed":
		if f.Flag("feed_enabled", h.feed != nil); h.feed != nil {
			h.feed.describe(f)
		}
		h.selection.describe(f)
	}
}
