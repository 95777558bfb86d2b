package broker

import (
	"github.com/knell-broker/knell/internal/backlog"
	"github.com/knell-broker/knell/internal/datadir"
)

// resumeFeed goes on with the stored history, or begins a new one.
func (s *Server) resumeFeed(found *datadir.Contents) error {
	fresh, err := s.backlog.Resume(feedStore{s, found.Journal.ID}, found.State, found.LastEvent)
	if err != nil {
		return err
	}
	if fresh && (found.LastEvent > 0 || found.State != nil) {
		s.log.Warn("the feed's state is missing or is ahead of the journal, as after a restored backup; beginning a new history",
			"history", s.backlog.Status().History)
	}
	return nil
}

// feedStore keeps the backlog's events in the journal, and its state beside it.
type feedStore struct {
	server    *Server
	journalID uint64
}

func (f feedStore) Sync(position uint64) error             { return f.server.journal.Sync(position) }
func (f feedStore) Events(from, to uint64) ([]byte, error) { return f.server.journal.Events(from, to) }

func (f feedStore) SaveState(state backlog.State) error {
	var synced uint64
	if j := f.server.journal; j != nil {
		synced = j.Synced()
	}
	return datadir.SaveState(f.server.dir, f.journalID, synced, state)
}
