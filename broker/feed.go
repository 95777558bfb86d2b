package broker

import (
	"context"

	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/server"
	"github.com/knell-broker/knell/notify"
)

// Feed is a server's numbered sequence of events. It implements bridge.Feed,
// which gives the meaning of each method, and it serves one bridge.
type Feed struct {
	server *server.Server
	name   string
	reader *backlog.Reader
}

// Name returns the name setting.
func (f *Feed) Name() string { return f.name }

// History returns the ID of the history that is being delivered.
func (f *Feed) History() string { return f.reader.History() }

// Progress returns the oldest number kept, the last delivered, and the newest.
func (f *Feed) Progress() (first, delivered, last uint64) { return f.reader.Progress() }

// Read waits for entries, and returns up to limit of them.
func (f *Feed) Read(ctx context.Context, from uint64, limit int) ([]notify.Entry, error) {
	return f.reader.Read(ctx, from, limit)
}

// Delivered records how far the feed has been delivered.
func (f *Feed) Delivered(seq uint64) { f.reader.Delivered(seq) }

// Anchor returns what SetAnchor stored.
func (f *Feed) Anchor() []byte { return f.reader.Anchor() }

// SetAnchor stores the bridge's anchor.
func (f *Feed) SetAnchor(anchor []byte) error { return f.reader.SetAnchor(anchor) }

// Fork begins a new history.
func (f *Feed) Fork(from uint64) error { return f.reader.Fork(from) }

// Inherited returns the last number that the feed had when it came from storage.
// ok is false if it did not, or once Settle has been called.
func (f *Feed) Inherited() (last uint64, ok bool) { return f.reader.Inherited() }

// Settle records whether the bridge is sure that no other copy of the data set has
// sent numbers after the inherited ones. If it is not, the history ends with those.
func (f *Feed) Settle(sure bool) error { return f.reader.Settle(sure) }

// MarkLost appends a gap.
func (f *Feed) MarkLost(from, to uint64) {
	gap := notify.Event{Name: notify.Gap, From: from, To: to, History: f.History()}
	l := f.server.Begin()
	l.MarkLost(&gap)
	_ = f.server.Backlog.Sync(l.Commit()) // if that fails, so does the bridge's next call
}

// Report records the bridge's state for INFO.
func (f *Feed) Report(connected bool, err error) { f.server.Delivery.Report(connected, err) }

// ReportStream takes what the bridge has seen of the stream and its consumers. It
// serves package bridge, and its argument is not a stable API.
func (f *Feed) ReportStream(seen StreamReport) { f.server.Delivery.ReportStream(seen) }
