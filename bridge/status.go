package bridge

import (
	"log/slog"

	"github.com/nats-io/nats.go"

	"github.com/knell-broker/knell/internal/base/outage"
)

// status tells the feed and the log when delivery starts and stops. Only the
// goroutine that called Run uses it.
type status struct {
	feed       Feed
	log        *slog.Logger
	delivering bool
	outage     outage.Log
}

func (s *status) up(conn *nats.Conn) {
	if s.delivering {
		return
	}
	s.delivering = true
	s.outage.End()
	s.log.Info("delivering events to NATS", "server", conn.ConnectedAddr())
	s.feed.Report(true, nil)
}

func (s *status) down(err error) {
	if s.outage.IsNew(err) {
		s.log.Warn("cannot deliver events to NATS; will keep trying", "error", err)
	}
	s.delivering = false
	s.feed.Report(false, err)
}

// upIfIdle reports delivery as working on the strength of a connection alone,
// but only if no event is waiting. Otherwise a server that accepts connections
// and then refuses messages would make the status flap.
func (b *bridge) upIfIdle(conn *nats.Conn) {
	if _, delivered, last := b.feed.Progress(); delivered == last {
		b.status.up(conn)
	}
}
