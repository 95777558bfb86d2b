package broker

import (
	"fmt"

	"github.com/knell-broker/knell/internal/backlog"
	"github.com/knell-broker/knell/internal/datadir"
	"github.com/knell-broker/knell/internal/journal"
)

// resumeFeed goes on with the stored history, or begins a new one. It comes before
// the journal is opened.
func (s *Server) resumeFeed(found *datadir.Contents) error {
	store := feedStore{s, found.Journal.ID, found.Journal.Synced, s.syncPolicy()}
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
	reason := "the feed's state is missing or is ahead of the journal, as after a restored backup"
	if !feed.Resume(store, state, found.LastEvent) {
		if reason = s.reasonToRenumber(found); reason == "" {
			return false
		}
		feed.Renumber()
	}
	if found.LastEvent > 0 || found.State != nil {
		s.log.Warn(reason+"; beginning a new history", "history", feed.Status().History)
	}
	return true
}

// reasonToRenumber says why the next numbers of the stored history may have been
// given to other events, or returns "".
func (s *Server) reasonToRenumber(found *datadir.Contents) string {
	switch state := found.State; {
	case s.config.Feed.NewHistory:
		return "feed-new-history is set"
	case state.Copied:
		return "the data directory is a copy, as after a restored backup"
	case state.Boot != "" && state.Boot != s.boot:
		return "the machine went down while Knell ran, so the last writes before that and their events may be lost (appendfsync always prevents this)"
	}
	return ""
}

// feedStore keeps the backlog's events in the journal, and its state beside it.
type feedStore struct {
	server    *Server
	journalID uint64

	// These stand in for the journal's own until it is open.
	synced uint64
	policy journal.Policy
}

func (f feedStore) Sync(position uint64) error             { return f.server.journal.Sync(position) }
func (f feedStore) Events(from, to uint64) ([]byte, error) { return f.server.journal.Events(from, to) }

func (f feedStore) SaveState(feed backlog.State) error {
	state := datadir.State{State: feed, Journal: f.journalID, Synced: f.synced, Boot: f.server.boot}
	policy := f.policy
	if j := f.server.journal; j != nil {
		state.Synced, policy = j.Synced(), j.Policy()
	}
	if policy == journal.Always { // the machine can lose nothing that anyone has heard of
		state.Boot = ""
	}
	return datadir.SaveState(f.server.dir, state)
}
