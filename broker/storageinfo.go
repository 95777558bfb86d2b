package broker

import (
	"cmp"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/monitor/status"
)

// reportStorage needs the engine lock.
func (s *Server) reportStorage(r *status.Report) {
	d := &s.disk
	r.Storage = status.Storage{
		LastSave: s.saves.finished, SnapshotError: errorText(s.saves.failed.snapshot),
		CompactionError: errorText(cmp.Or(s.saves.failed.compaction, d.trimErr)),
		DirError:        errorText(d.dirErr), DirFaults: d.faults,
	}
	if s.journal == nil {
		return
	}
	j := &status.Journal{Syncs: s.journal.SyncTimes(), RollError: errorText(s.journal.RollError()), StateError: errorText(d.stateErr)}
	j.Bytes, _ = s.journal.Size(0)
	j.Room, j.Reserve = s.journal.Room()
	if t := s.journal.Trouble(); t != nil {
		j.WriteError = t.Err.Error()
	}
	r.Journal = j
}

func errorText(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

func (h host) describeStorage(f *command.Fields) {
	outcome := func(name, failure string) {
		if failure != "" {
			f.Text(name, "err")
		} else {
			f.Text(name, "ok")
		}
	}
	var r status.Report
	h.reportStorage(&r)
	j := cmp.Or(r.Journal, new(status.Journal))

	f.Flag("loading", h.loading()) // a single server answers no one until it has loaded
	f.Int("rdb_changes_since_last_save", h.unsaved())
	f.Flag("rdb_bgsave_in_progress", h.Saving()&command.ForBackup != 0)
	f.Int("rdb_last_save_time", h.saves.finished.Unix())
	outcome("rdb_last_bgsave_status", r.Storage.SnapshotError)
	f.Int("rdb_saves", h.saves.count)
	f.Flag("aof_enabled", h.journal != nil)
	f.Flag("aof_rewrite_in_progress", h.Saving()&command.ForCompaction != 0)
	outcome("aof_last_bgrewrite_status", r.Storage.CompactionError)
	outcome("aof_last_write_status", j.WriteError)
	if h.journal != nil {
		f.Int("aof_current_size", j.Bytes)
		f.Int("aof_base_size", h.saves.snapshot.Size)
		f.Int("aof_sync_p99_usec", j.Syncs.Quantile(0.99).Microseconds())
		outcome("aof_last_roll_status", j.RollError)
		outcome("aof_last_state_status", j.StateError)
		f.Int("aof_room_bytes", j.Room)
		f.Int("aof_reserve_bytes", j.Reserve)
	}
	outcome("data_dir_status", r.Storage.DirError)
	f.Int("data_dir_faults", r.Storage.DirFaults)
}
