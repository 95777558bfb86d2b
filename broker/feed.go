package broker

import (
	"context"
	"sync"
	"time"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/notify"
)

// drainPatience is how long a closing server waits for its bridge: in all if
// the backlog is in the journal, and otherwise for each sign of progress.
const drainPatience = 5 * time.Second

// Feed is a server's numbered sequence of events. It implements bridge.Feed,
// which gives the meaning of each method, and it serves one bridge.
type Feed struct {
	server  *Server
	name    string
	backlog *backlog.Backlog

	mu        sync.Mutex // guards the bridge's reports
	connected bool
	failing   bool // the latest report was of an error
	lastError error
	stream    status.Stream
	consumers status.Consumers
	gaps      int64
}

// Name returns the name setting.
func (f *Feed) Name() string { return f.name }

// History returns the ID of the history that is being delivered.
func (f *Feed) History() string { return f.backlog.History() }

// Progress returns the oldest number kept, the last delivered, and the newest.
func (f *Feed) Progress() (first, delivered, last uint64) { return f.backlog.Progress() }

// Read waits for entries, and returns up to limit of them.
func (f *Feed) Read(ctx context.Context, from uint64, limit int) ([]notify.Entry, error) {
	return f.backlog.Read(ctx, from, limit)
}

// Delivered records how far the feed has been delivered.
func (f *Feed) Delivered(seq uint64) { f.backlog.Delivered(seq) }

// Anchor returns what SetAnchor stored.
func (f *Feed) Anchor() []byte { return f.backlog.Anchor() }

// SetAnchor stores the bridge's anchor.
func (f *Feed) SetAnchor(anchor []byte) error { return f.backlog.SetAnchor(anchor) }

// Fork begins a new history.
func (f *Feed) Fork(from uint64) error { return f.backlog.Fork(from) }

// Inherited returns the last number that the feed had when it came from storage.
// ok is false if it did not, or once Settle has been called.
func (f *Feed) Inherited() (last uint64, ok bool) { return f.backlog.Inherited() }

// Settle records whether the bridge is sure that no other copy of the data set has
// sent numbers after the inherited ones. If it is not, the history ends with those.
func (f *Feed) Settle(sure bool) error { return f.backlog.Settle(sure) }

// MarkLost appends a gap.
func (f *Feed) MarkLost(from, to uint64) {
	gap := notify.Event{Name: notify.Gap, From: from, To: to, History: f.History()}
	f.server.begin()
	f.server.changes.Append(&gap)
	_ = f.backlog.Sync(f.server.commit(nil)) // if that fails, so does the bridge's next call

	f.mu.Lock()
	defer f.mu.Unlock()
	f.gaps += int64(to - from + 1)
}

// Report records the bridge's state for INFO.
func (f *Feed) Report(connected bool, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.connected, f.failing = connected, err != nil
	if err != nil {
		f.lastError = err
	}
}

func (f *Feed) isConnected() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.connected
}

// trimBacklog forgets the events that NATS has had long enough to sync. Time in
// which NATS is out of reach does not count. It needs the engine lock.
func (s *Server) trimBacklog() {
	set := host{s}.Set()
	unreachable := set != nil && !set.Linked()
	if f := s.feed; f != nil {
		f.mu.Lock()
		unreachable = unreachable || f.failing
		f.mu.Unlock()
	}
	if unreachable {
		s.backlog.Retain()
	} else {
		s.backlog.Trim(s.keys.Now())
	}
}

func (f *Feed) close() {
	inMemory := f.server.journal == nil
	left := f.backlog.Status().Events
	for since := time.Now(); left > 0 && f.isConnected() && time.Since(since) < drainPatience; {
		time.Sleep(time.Millisecond)
		before := left
		if left = f.backlog.Status().Events; inMemory && left < before {
			since = time.Now()
		}
	}
	if left > 0 && inMemory {
		f.server.log.Error("undelivered events are lost with the in-memory backlog", "events", left)
	}
	f.backlog.Close()
}

// status needs the engine lock.
func (f *Feed) status() *status.Feed {
	b := f.backlog.Status()
	f.mu.Lock()
	defer f.mu.Unlock()
	s := &status.Feed{
		History: b.History, Last: b.Last, Delivered: b.Delivered, Lost: b.Dropped + uint64(f.gaps), Connected: f.connected,
		BacklogEvents: b.Events, BacklogBytes: b.Bytes, BacklogLimit: f.server.config.MaxBacklog(),
	}
	s.Stream, s.Consumers = f.stream, f.consumers
	if b.Events > 0 {
		s.BacklogAge = max(f.server.keys.Now().Sub(time.UnixMilli(b.Oldest)), 0)
	}
	if f.lastError != nil {
		s.LastError = f.lastError.Error()
	}
	return s
}

func (f *Feed) describe(fields *command.Fields) {
	s, state := f.status(), "disconnected"
	if s.Connected {
		state = "connected"
	} else if f.server.following() {
		state = "standby"
	}
	fields.Text("feed_history", s.History)
	fields.Int("feed_last_seq", int64(s.Last))
	fields.Int("feed_delivered_seq", int64(s.Delivered))
	fields.Int("feed_backlog_events", int64(s.BacklogEvents))
	fields.Int("feed_backlog_bytes", s.BacklogBytes)
	fields.Int("feed_backlog_age_ms", s.BacklogAge.Milliseconds())
	fields.Flag("feed_refusing_writes", f.backlog.Full())
	fields.Int("feed_lost_events", int64(s.Lost))
	fields.Int("feed_skipped_misses", f.server.changes.skippedMisses)
	fields.Text("bridge_state", state)
	fields.Text("bridge_last_error", s.LastError)
	describeStream(fields, s)
}
