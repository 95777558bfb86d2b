// Package testserver starts a real broker inside a test.
package testserver

import (
	"maps"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/test/testkit"
)

// Server is a broker that is serving.
type Server struct {
	*broker.Server
	t testing.TB
}

// Start serves until the test ends: on a free port and in memory, unless opts
// say otherwise.
func Start(t testing.TB, opts broker.Options) *Server {
	t.Helper()
	settings := map[string]string{"port": "0", "appendonly": "no", "dir": t.TempDir()}
	maps.Copy(settings, opts.Settings)
	opts.Settings = settings
	s, err := broker.Open(opts)
	require.NoError(t, err)
	served := make(chan error)
	go func() { served <- s.Serve() }()
	t.Cleanup(func() {
		assert.NoError(t, s.Close())
		assert.NoError(t, <-served)
	})
	return &Server{s, t}
}

// Dial connects a client.
func (s *Server) Dial() *testkit.Client {
	s.t.Helper()
	return testkit.Dial(s.t, s.Addr().String())
}

// Subscribe connects a client that listens to a pattern.
func (s *Server) Subscribe(pattern string) *testkit.Client {
	s.t.Helper()
	c := s.Dial()
	require.Equal(s.t, "psubscribe", c.Call("PSUBSCRIBE", pattern).Items[0].Text)
	return c
}
