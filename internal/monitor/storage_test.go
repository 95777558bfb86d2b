package monitor

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/knell-broker/knell/internal/monitor/status"
)

func TestAFailedSnapshotShowsWithoutAJournal(t *testing.T) {
	s := start(t, Options{}, &fake{report: status.Report{Storage: status.Storage{SnapshotError: "no room"}}})
	metrics := get(t, s, "/metrics").body
	assert.Contains(t, metrics, "\nknell_snapshot_failed 1\n")
	assert.Contains(t, metrics, "\nknell_compaction_failed 0\n")
}
