package store

import (
	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/notify"
)

// Resumption is how a stored history goes on.
type Resumption struct {
	Renumbered bool          // new events have a new history
	Gap        *notify.Event // for a loss that the feed is yet to mark, or nil
}

// ResumeHistory puts a backlog to work that [Directory.Read] has filled. It begins a
// new history if the next numbers of the stored one may have been used.
func (d *Directory) ResumeHistory(feed *backlog.Backlog, archive backlog.Archive, found *datadir.Contents, cfg *config.Config, boot string) Resumption {
	var state *backlog.State
	if found.State != nil {
		state = &found.State.State
	}
	log, r := d.server.Log, Resumption{Renumbered: true}
	fresh := feed.Resume(archive, state, found.LastEvent)
	loss, restore := signOfLoss(found, boot), signOfRestore(found.State, cfg)
	switch old := feed.Status(); {
	case loss != "":
		r.Gap = &notify.Event{Name: notify.Gap, History: old.History, From: old.Last + 1}
		feed.Renumber()
		log.Error(loss+"; beginning a new history, with a gap", "history", feed.Status().History)
	case fresh && (found.LastEvent > 0 || state != nil):
		log.Warn("the feed's state is missing or is ahead of the journal, as after a restored backup; beginning a new history", "history", old.History)
	case fresh:
	case restore != "":
		feed.Renumber()
		log.Warn(restore+"; beginning a new history", "history", feed.Status().History)
	default:
		r.Renumbered = false
	}
	return r
}

// signOfLoss says why acknowledged writes may be missing from the end of the
// journal, or returns "".
func signOfLoss(found *datadir.Contents, boot string) string {
	switch state := found.State; {
	case state == nil:
	case state.Cut:
		return "the end of the journal was lost, with its writes and their events"
	case state.Written > found.Journal.Last():
		return "the journal lacks writes that were not yet synced, and their events"
	case state.Boot != "" && state.Boot != boot:
		return "the machine went down while Knell ran, so the last writes before that and their events may be lost (appendfsync always prevents this)"
	}
	return ""
}

// signOfRestore says why another copy of the data set may have used the history's
// next numbers, or returns "".
func signOfRestore(state *datadir.State, cfg *config.Config) string {
	switch {
	case state == nil:
	case cfg.Feed.NewHistory:
		return "feed-new-history is set"
	case state.Copied:
		return "the data directory is a copy, as after a restored backup"
	case state.Unidentified:
		return "the data directory is in an earlier format, which does not show whether it is a restored backup"
	}
	return ""
}
