package broker

import (
	"fmt"
	"time"

	"github.com/knell-broker/knell/internal/command"
)

// host is the server as commands see it. Its methods run under the engine lock.
type host struct{ *Server }

const errBacklog command.Error = "BACKLOG the undelivered events are over feed-max-backlog, so writes are refused until NATS takes them; see INFO feed"

func (h host) Refusal() error {
	switch {
	case h.refusal != nil:
		return h.refusal
	case h.feed != nil && h.backlog.Full():
		return errBacklog
	case h.saves.err != nil && h.journal == nil && h.member == nil && h.config.StopOnSaveError && len(h.config.Save) > 0:
		return fmt.Errorf("MISCONF writes are refused because snapshots fail; see stop-writes-on-bgsave-error: %w", h.saves.err)
	}
	return nil
}

func (h host) Doubts() *command.Doubts { return h.doubts }

func (h host) Reconfigured() {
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
		f.Int("evicted_clients", int64(h.counts.dropped[overTotalLimit]))
		if h.sharer != nil {
			h.sharer.describe(f)
		}
	case "feed":
		if f.Flag("feed_enabled", h.feed != nil); h.feed != nil {
			h.feed.describe(f)
		}
	}
}

func (h host) describeStorage(f *command.Fields) {
	status := func(name string, err error) {
		if err != nil {
			f.Text(name, "err")
		} else {
			f.Text(name, "ok")
		}
	}
	f.Flag("loading", h.loading()) // a single server answers no one until it has loaded
	f.Int("rdb_changes_since_last_save", h.unsaved())
	f.Flag("rdb_bgsave_in_progress", h.Saving()&command.ForBackup != 0)
	f.Int("rdb_last_save_time", h.saves.finished.Unix())
	status("rdb_last_bgsave_status", h.saves.err)
	f.Int("rdb_saves", h.saves.count)
	f.Flag("aof_enabled", h.journal != nil)
	f.Flag("aof_rewrite_in_progress", h.Saving()&command.ForCompaction != 0)
	status("aof_last_bgrewrite_status", h.saves.err)
	if h.member != nil {
		status("aof_last_write_status", nil) // a follower's refusal is no fault
	} else {
		status("aof_last_write_status", h.refusal)
	}
	if h.journal != nil {
		size, _ := h.journal.Size(0)
		f.Int("aof_current_size", size)
		f.Int("aof_base_size", h.saves.snapshot.Size)
		syncs := h.journal.SyncTimes()
		f.Int("aof_sync_p99_usec", syncs.Quantile(0.99).Microseconds())
	}
}
