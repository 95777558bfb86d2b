package broker

import (
	"log/slog"
	"time"
)

// trimWatch tells the log when __events__ drops entries that a consumer group has
// not acknowledged. The engine lock guards it.
type trimWatch struct {
	reported uint64 // the count as of the last line
	at       time.Time
}

// check writes a line a minute at most.
func (w *trimWatch) check(s *Server) {
	stats, now := s.keys.Stats(), s.keys.Now()
	w.reported = min(w.reported, stats.TrimmedEarly) // CONFIG RESETSTAT zeroes the count
	if stats.TrimmedEarly == w.reported || now.Sub(w.at).Abs() < time.Minute {
		return
	}
	host{s}.Log(slog.LevelError, "__events__ has dropped entries that a consumer group had not acknowledged: "+
		"raise feed-stream-maxlen, or destroy the group if it is abandoned",
		slog.String("group", stats.TrimmedFrom), slog.Uint64("entries", stats.TrimmedEarly-w.reported))
	w.reported, w.at = stats.TrimmedEarly, now
}
