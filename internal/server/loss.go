package server

import (
	"log/slog"
	"time"
)

// losses tells the log of the losses that come an event at a time.
type losses struct {
	trimmed, dropped tally
	marked           uint64 // the events that gaps from MarkLost name
}

func (v *losses) report(l *Locked) {
	stats, now := l.Keys.Stats(), l.Keys.Now()
	if n := v.trimmed.news(stats.TrimmedEarly, now); n > 0 {
		l.Log(slog.LevelError, "__events__ has dropped entries that a consumer group had not acknowledged: "+
			"raise feed-stream-maxlen, or destroy the group if it is abandoned",
			slog.String("group", stats.TrimmedFrom), slog.Uint64("entries", n))
	}
	if n := v.dropped.news(l.server.Backlog.Status().Dropped, now); n > 0 {
		l.Log(slog.LevelError, "events have left the backlog undelivered, and a gap names them",
			slog.Uint64("events", n), slog.String("feed-overflow", l.Config.Feed.Overflow))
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
