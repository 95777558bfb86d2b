package broker

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/knell-broker/knell/notify"
)

// undeliveredNote is in a snapshot that has no journal beside it, if events were
// waiting at its moment. It holds the first one's history and number.
const undeliveredNote = "undelivered"

// noteUndelivered comes just before such a snapshot. It needs the engine lock.
func (s *Server) noteUndelivered() {
	if s.feed == nil || s.journal != nil || s.member != nil {
		return
	}
	if history, seq := s.backlog.FirstUndelivered(); seq > 0 {
		s.keys.SetNote(undeliveredNote, fmt.Sprint(history, " ", seq))
	} else if text, _ := s.keys.Note(undeliveredNote); text != "" {
		s.keys.SetNote(undeliveredNote, "")
	}
}

// markLoss begins the feed with a gap if the start has found signs of a loss. No
// one knows how many events were lost, so the gap has no end, and counts as one.
func (s *Server) markLoss() {
	s.begin()
	gap := s.unmarked
	if text, _ := s.keys.Note(undeliveredNote); text != "" {
		gap = &notify.Event{Name: notify.Gap}
		_, _ = fmt.Sscan(text, &gap.History, &gap.From) // we wrote it
		s.keys.SetNote(undeliveredNote, "")
		host{s}.Log(slog.LevelError, "events were waiting for NATS when the snapshot was taken, and with no journal they may never have reached it",
			slog.String("history", gap.History), slog.Uint64("from", gap.From))
	}
	if gap != nil && s.notifier.Feed != nil {
		s.changes.Append(gap)
		if s.feed != nil {
			s.feed.gaps++
		}
	}
	position := s.commit(nil)
	if s.unmarked != nil && s.backlog.Sync(position) == nil { // or the next start marks it again
		s.unmarked = nil
		_, _ = s.backlog.Checkpoint(true) // upkeep tries again, and reports a failure
	}
}

// losses tells the log of the losses that come an event at a time. The engine lock guards it.
type losses struct{ trimmed, dropped tally }

func (l *losses) check(s *Server) {
	stats, now := s.keys.Stats(), s.keys.Now()
	if n := l.trimmed.news(stats.TrimmedEarly, now); n > 0 {
		host{s}.Log(slog.LevelError, "__events__ has dropped entries that a consumer group had not acknowledged: "+
			"raise feed-stream-maxlen, or destroy the group if it is abandoned",
			slog.String("group", stats.TrimmedFrom), slog.Uint64("entries", n))
	}
	if n := l.dropped.news(s.backlog.Status().Dropped, now); n > 0 {
		host{s}.Log(slog.LevelError, "events have left the backlog undelivered, and a gap names them",
			slog.Uint64("events", n), slog.String("feed-overflow", s.config.Feed.Overflow))
	}
}

// tally follows a count, to report its growth once a minute at most.
type tally struct {
	reported uint64
	at       time.Time
}

func (t *tally) news(count uint64, now time.Time) (growth uint64) {
	t.reported = min(t.reported, count) // CONFIG RESETSTAT may have zeroed it
	if count == t.reported || now.Sub(t.at).Abs() < time.Minute {
		return 0
	}
	growth, t.reported, t.at = count-t.reported, count, now
	return growth
}
