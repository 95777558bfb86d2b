package bridge

import (
	"log/slog"
	"regexp"

	"github.com/nats-io/nats.go"
)

// incidental matches what differs between two occurrences of one error: ports,
// positions and quoted inbox names.
var incidental = regexp.MustCompile(`[0-9]+|"[^"]*"`)

// status tells the feed and the log when delivery starts and stops. Only the
// goroutine that called Run uses it.
type status struct {
	feed       Feed
	log        *slog.Logger
	delivering bool
	logged     map[string]bool // the errors of this outage
}

func (s *status) up(conn *nats.Conn) {
	if s.delivering {
		return
	}
	s.delivering, s.logged = true, nil
	s.log.Info("delivering events to NATS", "server", conn.ConnectedAddr())
	s.feed.Report(true, nil)
}

func (s *status) down(err error) {
	if s.logged == nil {
		s.logged = make(map[string]bool)
	}
	if kind := incidental.ReplaceAllString(err.Error(), ""); !s.logged[kind] {
		s.logged[kind] = true
		s.log.Warn("cannot deliver events to NATS; will keep trying", "error", err)
	}
	s.delivering = false
	s.feed.Report(false, err)
}

// upIfIdle takes a connection for success only if no event is waiting.
// Otherwise a server that connects and then refuses would flap the status.
func (b *bridge) upIfIdle(conn *nats.Conn) {
	if _, delivered, last := b.feed.Progress(); delivered == last {
		b.status.up(conn)
	}
}
