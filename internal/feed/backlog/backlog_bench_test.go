package backlog_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/notify"
)

// BenchmarkAdd keeps a commit of one event in memory. Nothing reads the backlog,
// which stays at its limit by dropping the oldest.
func BenchmarkAdd(b *testing.B) {
	event := &notify.Event{Class: notify.Expired, Name: "expired", Key: []byte("token:123456"), Type: "string"}
	commit := record.Commit{Count: 1, Events: record.AppendEvent(nil, 1_700_000_000_000, event)}
	feed := backlog.New(4<<20, true)
	b.ReportAllocs()
	for b.Loop() {
		commit.Position++
		commit.LastEvent++
		feed.Add(&commit)
	}
	status := feed.Status()
	require.EqualValues(b, b.N, status.Events+status.Dropped)
}
