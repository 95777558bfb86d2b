// Package natstest has what tests of the feed's delivery need: real NATS servers
// to stop, kill and cut off, a reader for a whole stream, and a checker for each
// promise.
//
// Everything listens on loopback and ends with the test. Functions that take a
// testing.TB, and the methods of what they return, are for the test's own
// goroutine.
package natstest

import (
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/nats/embedded"
	"github.com/knell-broker/knell/internal/test/testkit"
)

// Server is a single NATS server with JetStream, behind a proxy. The proxy holds
// its port while the server is down, so a restart cannot find the port taken.
type Server struct {
	*Proxy
	Dir string // the store, which a test may replace while the server is down

	t      testing.TB
	launch func() (url string, stop func())
	direct string // the running server's own URL
	stop   func() // nil while it is down

	embedded atomic.Pointer[embedded.Server] // the latest, if it is of that kind
}

// Embedded starts the in-process server. Stop closes it gracefully.
func Embedded(t testing.TB) *Server {
	t.Helper()
	s := newServer(t)
	s.launch = func() (string, func()) {
		running, err := embedded.Start(embedded.Options{Dir: s.Dir})
		require.NoError(t, err)
		s.embedded.Store(running)
		return running.URL(), running.Close
	}
	s.Start()
	return s
}

// Installed starts the system's nats-server, with a configuration that may be
// empty. Stop kills it with SIGKILL.
func Installed(t testing.TB, config string) *Server {
	t.Helper()
	program := testkit.Program(t, "nats-server")
	file := filepath.Join(t.TempDir(), "nats.conf")
	require.NoError(t, os.WriteFile(file, []byte("host: 127.0.0.1\n"+config), 0o600))
	s := newServer(t)
	s.launch = func() (string, func()) {
		p := testkit.Start(t, program, "--config", file, "--port", "PORT", "--jetstream", "--store_dir", s.Dir)
		return "nats://" + p.Addr, p.Kill
	}
	s.Start()
	return s
}

// Each runs a test on both kinds of server, in parallel.
func Each(t *testing.T, test func(t *testing.T, s *Server)) {
	t.Run("embedded", func(t *testing.T) { t.Parallel(); test(t, Embedded(t)) })
	t.Run("installed", func(t *testing.T) { t.Parallel(); test(t, Installed(t, "")) })
}

func newServer(t testing.TB) *Server {
	s := &Server{Dir: filepath.Join(t.TempDir(), "store"), Proxy: NewProxy(t), t: t}
	t.Cleanup(s.Stop)
	return s
}

// Start starts a stopped server again, on the same store.
func (s *Server) Start() {
	s.t.Helper()
	s.direct, s.stop = s.launch()
	s.Forward(s.direct)
}

// Stop stops the server, if it is running.
func (s *Server) Stop() {
	if s.stop != nil {
		s.Forward("")
		s.stop()
		s.stop = nil
	}
}

// Login returns the option that lets a client publish events. It follows the
// embedded server's password through restarts, and keeps the client on TCP.
func (s *Server) Login() nats.Option {
	return func(o *nats.Options) error {
		if running := s.embedded.Load(); running != nil {
			for _, option := range running.Connect() {
				if err := option(o); err != nil {
					return err
				}
			}
			o.InProcessServer = nil
		}
		return nil
	}
}

// Client connects around the proxy, until the server stops.
func (s *Server) Client(opts ...nats.Option) jetstream.JetStream {
	s.t.Helper()
	return Dial(s.t, s.direct, append(opts, s.Login())...)
}

// Dial connects to any server, until the test ends. It does not reconnect.
func Dial(t testing.TB, url string, opts ...nats.Option) jetstream.JetStream {
	t.Helper()
	conn, err := nats.Connect(url, append(opts, nats.NoReconnect(), nats.Timeout(testkit.Patience))...)
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(testkit.Patience))
	require.NoError(t, err)
	return js
}
