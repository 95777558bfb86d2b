package broker

import (
	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/status"
)

// reportStorage needs the engine lock.
func (s *Server) reportStorage(r *status.Report) {
	if s.journal != nil {
		size, _ := s.journal.Size(0)
		r.Journal = &status.Journal{Bytes: size, Syncs: s.journal.SyncTimes(), LastSave: s.saves.finished, SaveError: s.saves.err != nil}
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
