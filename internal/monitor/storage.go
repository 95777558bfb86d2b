package monitor

import "github.com/knell-broker/knell/internal/status"

func (out scrape) storage(r *status.Report) {
	if r.Journal != nil {
		out.journal(r.Journal)
	}
}

func (out scrape) journal(j *status.Journal) {
	out.gauge("journal_bytes", "Size of the journal.", float64(j.Bytes))
	out.histogram("journal_sync_seconds", "Time to sync the journal to disk.", &j.Syncs)
	out.gauge("snapshot_timestamp_seconds", "Unix time of the last snapshot, or of the start if there has been none since.", float64(max(j.LastSave.Unix(), 0)))
	out.flag("snapshot_failed", "1 if the last attempt at a snapshot failed.", j.SaveError)
}
