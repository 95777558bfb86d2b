// Package knelltest runs a real Knell inside a Go test, on a clock that the test
// moves. Keys expire, and their events fire, when it does.
package knelltest

import (
	"testing"
	"time"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/base/clock"
)

// Server is a server in memory, on a free loopback port.
type Server struct {
	broker *broker.Server
	clock  *clock.Manual
}

// Start runs a server until the test ends. Its clock stands at the present.
// settings are names and values in turn, such as "notify-keyspace-events", "Ex".
func Start(t testing.TB, settings ...string) *Server {
	t.Helper()
	if len(settings)%2 != 0 {
		t.Fatalf("knelltest: the setting %s has no value", settings[len(settings)-1])
	}
	s := &Server{clock: clock.NewManual(time.Now().Truncate(time.Millisecond))}
	opts := broker.Options{Clock: s.clock, Settings: map[string]string{"port": "0", "appendonly": "no", "dir": t.TempDir()}}
	for i := 0; i < len(settings); i += 2 {
		opts.Settings[settings[i]] = settings[i+1]
	}
	var err error
	if s.broker, err = broker.Open(opts); err != nil {
		t.Fatalf("knelltest: %v", err)
	}
	go s.broker.Serve() //nolint:errcheck // Close returns the same error
	t.Cleanup(func() {
		if err := s.broker.Close(); err != nil {
			t.Errorf("knelltest: %v", err)
		}
	})
	return s
}

// Addr returns host:port, for any Redis client.
func (s *Server) Addr() string { return s.broker.Addr().String() }

// Now returns the time on the server's clock.
func (s *Server) Now() time.Time { return s.clock.Now() }

// Advance moves the clock. When it returns, every key that has fallen due is gone
// and its events are on their way to subscribers. A key lives through the
// millisecond of its deadline, so one with a TTL of a second needs a little more.
func (s *Server) Advance(d time.Duration) {
	s.clock.Advance(d)
	s.broker.Expire()
}
