package broker

import (
	"fmt"

	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/internal/storage/journal"
	"github.com/knell-broker/knell/notify"
)

// resumeFeed goes on with the stored history, or begins a new one. It comes before
// the journal is opened.
func (s *Server) resumeFeed(found *datadir.Contents) error {
	state := found.State
	if s.notifier.Feed == nil && (found.LastEvent > 0 || state != nil && (state.Fed || state.Anchor != nil)) {
		s.log.Warn("this data set has had a feed, and the feed is off; events are only counted, and a gap will name them if it comes on")
		s.notifier.Feed = &s.changes
	}
	if state != nil && state.Name != "" && state.Name != s.config.Name && s.feed != nil {
		s.log.Warn("the data set has another name, so its events go to another NATS stream, and consumers of the old one get no more",
			"from", state.Name, "to", s.config.Name)
	}
	store := feedStore{s, found.Journal.ID, s.notifier.Feed != nil, found.Journal.Synced, s.syncPolicy()}
	renumbered := s.resumeHistory(s.backlog, store, found)
	_, err := s.backlog.Checkpoint(true)
	switch {
	case err == nil:
	case renumbered:
		return fmt.Errorf("store the feed's new history: %w", err)
	default: // a full disk is no bar to starting
		s.log.Warn("cannot store the feed's progress", "error", err)
	}
	return nil
}

// resumeHistory puts a restored backlog to work, and reports whether its new
// events have a new history.
func (s *Server) resumeHistory(feed *backlog.Backlog, store backlog.Archive, found *datadir.Contents) (renumbered bool) {
	var state *backlog.State
	if found.State != nil {
		state = &found.State.State
	}
	fresh := feed.Resume(store, state, found.LastEvent)
	loss, restore := s.signOfLoss(found), s.signOfRestore(found.State)
	switch old := feed.Status(); {
	case loss != "":
		s.unmarked = &notify.Event{Name: notify.Gap, History: old.History, From: old.Last + 1}
		feed.Renumber()
		s.log.Error(loss+"; beginning a new history, with a gap", "history", feed.Status().History)
	case fresh && (found.LastEvent > 0 || state != nil):
		s.log.Warn("the feed's state is missing or is ahead of the journal, as after a restored backup; beginning a new history", "history", old.History)
	case fresh:
	case restore != "":
		feed.Renumber()
		s.log.Warn(restore+"; beginning a new history", "history", feed.Status().History)
	default:
		return false
	}
	return true
}

// signOfLoss says why acknowledged writes may be missing from the end of the
// journal, or returns "".
func (s *Server) signOfLoss(found *datadir.Contents) string {
	switch state := found.State; {
	case state == nil:
	case state.Cut:
		return "the end of the journal was lost, with its writes and their events"
	case state.Written > found.Journal.Last():
		return "the journal lacks writes that were not yet synced, and their events"
	case state.Boot != "" && state.Boot != s.boot:
		return "the machine went down while Knell ran, so the last writes before that and their events may be lost (appendfsync always prevents this)"
	}
	return ""
}

// signOfRestore says why another copy of the data set may have used the history's
// next numbers, or returns "".
func (s *Server) signOfRestore(state *datadir.State) string {
	switch {
	case state == nil:
	case s.config.Feed.NewHistory:
		return "feed-new-history is set"
	case state.Copied:
		return "the data directory is a copy, as after a restored backup"
	case state.Unidentified:
		return "the data directory is in an earlier format, which does not show whether it is a restored backup"
	}
	return ""
}

// feedStore keeps the backlog's events in the journal, and its state beside it.
type feedStore struct {
	server    *Server
	journalID uint64
	fed       bool

	// These stand in for the journal's own until it is open.
	synced uint64
	policy journal.Policy
}

func (f feedStore) Sync(position uint64) error             { return f.server.journal.Sync(position) }
func (f feedStore) Events(from, to uint64) ([]byte, error) { return f.server.journal.Events(from, to) }

func (f feedStore) SaveState(feed backlog.State) error {
	s := f.server
	state := datadir.State{State: feed, Journal: f.journalID, Synced: f.synced, Boot: s.boot, Name: s.name, Fed: f.fed, Cut: s.unmarked != nil}
	policy := f.policy
	if j := s.journal; j != nil {
		state.Synced, state.Written, policy = j.Synced(), j.Written(), j.Policy()
	}
	if policy == journal.Always { // the machine can lose nothing that anyone has heard of
		state.Boot, state.Written = "", 0
	}
	return datadir.SaveState(s.dir, state)
}
