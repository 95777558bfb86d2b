package monitor

import (
	"cmp"

	"github.com/knell-broker/knell/internal/monitor/status"
)

func (out scrape) storage(r *status.Report) {
	s := &r.Storage
	out.gauge("snapshot_timestamp_seconds", "Unix time of the last snapshot, or of the start if there has been none since.", float64(max(s.LastSave.Unix(), 0)))
	out.flag("snapshot_failed", "1 if the last attempt at a snapshot failed.", s.SnapshotError != "")
	out.flag("compaction_failed", "1 if the last attempt to shrink the journal, or the replica set's log, failed.", s.CompactionError != "")
	out.flag("data_dir_broken", "1 while the data directory lacks a file that was removed, replaced or overwritten under the server.", s.DirError != "")
	out.counter("data_dir_faults_total", "Times that the data directory or a file in it was removed, replaced or overwritten under the server.", uint64(s.DirFaults))
	if r.Journal != nil {
		out.journal(r.Journal)
	}
}

func (out scrape) journal(j *status.Journal) {
	out.gauge("journal_bytes", "Size of the journal.", float64(j.Bytes))
	out.histogram("journal_sync_seconds", "Time to sync the journal to disk.", &j.Syncs)
	out.gauge("journal_room_bytes", "Room that the disk has for the journal and the next snapshot.", float64(j.Room))
	out.gauge("journal_reserve_bytes", "The room below which writes that add data are refused.", float64(j.Reserve))
	out.flag("journal_write_failed", "1 while the journal refuses all writes, or those that add data.", j.WriteError != "")
	out.flag("journal_roll_failed", "1 if the last attempt to begin a journal segment failed.", j.RollError != "")
	out.flag("journal_state_failed", "1 if the last attempt to store feed.state failed.", j.StateError != "")
}

// liveStorage is the trouble with the disk that the page tells of.
type liveStorage struct {
	Snapshot  string `json:"snapshot,omitempty"`
	Journal   string `json:"journal,omitempty"`
	Dir       string `json:"dir,omitempty"`
	DirFaults int64  `json:"dirFaults,omitempty"`
}

func newLiveStorage(r *status.Report) liveStorage {
	s := &r.Storage
	view := liveStorage{Snapshot: s.SnapshotError, Journal: s.CompactionError, Dir: s.DirError, DirFaults: s.DirFaults}
	if j := r.Journal; j != nil {
		view.Journal = cmp.Or(j.RollError, view.Journal, j.StateError)
	}
	return view
}
