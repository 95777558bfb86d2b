package store

import (
	"fmt"

	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/server"
	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/internal/storage/journal"
	"github.com/knell-broker/knell/notify"
)

// feedStore keeps the backlog's events in the journal, and its state in a file beside it.
type feedStore struct {
	store     *Journaled
	journalID uint64
	name      string
	boot      string        // the system's, until the journal is closed
	fed       bool          // the server numbers its events
	unmarked  *notify.Event // the gap for a loss that Open has found, until it is in the journal

	// These stand in for the journal's own until it is open.
	synced uint64
	policy journal.Policy
}

func (f *feedStore) Sync(position uint64) error             { return f.store.journal.Sync(position) }
func (f *feedStore) Events(from, to uint64) ([]byte, error) { return f.store.journal.Events(from, to) }

func (f *feedStore) SaveState(feed backlog.State) error {
	state := datadir.State{State: feed, Journal: f.journalID, Synced: f.synced, Boot: f.boot, Name: f.name, Fed: f.fed, Cut: f.unmarked != nil}
	policy := f.policy
	if j := f.store.journal; j != nil {
		state.Synced, state.Written, policy = j.Synced(), j.Written(), j.Policy()
	}
	if policy == journal.Always { // the machine can lose nothing that anyone has heard of
		state.Boot, state.Written = "", 0
	}
	return datadir.SaveState(f.store.Files, state)
}

// resumeFeed goes on with the stored history, or begins a new one. It comes before
// the journal is opened.
func (j *Journaled) resumeFeed(l *server.Locked, found *datadir.Contents) error {
	s, state := j.server, found.State
	if !l.NumbersEvents() && (found.LastEvent > 0 || state != nil && (state.Fed || state.Anchor != nil)) {
		s.Log.Warn("this data set has had a feed, and the feed is off; events are only counted, and a gap will name them if it comes on")
		l.NumberEvents()
	}
	if state != nil && state.Name != "" && state.Name != l.Config.Name && s.Delivery != nil {
		s.Log.Warn("the data set has another name, so its events go to another NATS stream, and consumers of the old one get no more",
			"from", state.Name, "to", l.Config.Name)
	}
	j.feed = feedStore{
		store: j, journalID: found.Journal.ID, name: l.Config.Name, boot: j.opts.Boot, fed: l.NumbersEvents(),
		synced: found.Journal.Synced, policy: syncPolicy(l),
	}
	resumed := j.ResumeHistory(s.Backlog, &j.feed, found, l.Config, j.opts.Boot)
	j.feed.unmarked = resumed.Gap

	_, err := s.Backlog.Checkpoint(true)
	switch {
	case err == nil:
	case resumed.Renumbered:
		return fmt.Errorf("store the feed's new history: %w", err)
	default: // a full disk is no bar to starting
		s.Log.Warn("cannot store the feed's progress", "error", err)
	}
	return nil
}

// markLoss begins the feed with a gap if the start has found signs of a loss.
func (j *Journaled) markLoss() {
	gap := j.feed.unmarked
	l := j.server.Begin()
	markUndelivered(l)
	if gap != nil {
		l.MarkLost(gap)
	}
	position := l.Commit()
	if gap != nil && j.journal.Sync(position) == nil { // or the next start marks it again
		j.feed.unmarked = nil
		_, _ = j.server.Backlog.Checkpoint(true) // upkeep tries again, and reports a failure
	}
}
