package server

import (
	"log/slog"
	"time"

	"github.com/knell-broker/knell/internal/feed/backlog"
)

// losses tells the log of the losses that come an event at a time.
type losses struct {
	trimmed, dropped tally
	marked           uint64 // the events that gaps from MarkLost name
	readersSeenAt    time.Time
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
	if now.Sub(v.readersSeenAt).Abs() >= time.Minute {
		v.readersSeenAt = now
		l.reportAbsentReaders()
	}
}

// reportAbsentReaders warns of the events that are kept for readers of the feed that
// this server does not run. A feed whose only reader is the bridge is simply off
// without it, which the start reports.
func (l *Locked) reportAbsentReaders() {
	readers := l.server.Backlog.Readers()
	for _, r := range readers {
		feedIsOff := r.Name == backlog.BridgeName && len(readers) == 1
		if !r.Open && r.Events > 0 && !feedIsOff {
			l.Log(slog.LevelWarn, "events are kept for a reader of the feed that is not running, until newer ones push them out of the backlog",
				slog.String("reader", r.Name), slog.Uint64("events", r.Events), slog.Int64("bytes", r.Bytes))
		}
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
