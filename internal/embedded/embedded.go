// Package embedded runs a NATS server with JetStream inside the process.
//
// Clients, who need a password only if one is set, may consume, and make
// streams and consumers. Only the holder of [Server.Connect] may publish
// on the feed's subjects. The server handles no signals and never ends the
// process. It does not lock its store, so the caller must.
//
// A Server is safe for concurrent use.
package embedded

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/knell-broker/knell/internal/wire"
)

const (
	bridgeUser = "knell-bridge"
	guestUser  = "guest"
)

// Options say where a server listens and keeps its streams.
type Options struct {
	Host string // empty is 127.0.0.1
	Port int    // 0 or -1 is any free port
	Dir  string // the JetStream store; required

	// User and Password, if set, are what clients must log in with. A Host beyond
	// loopback needs them.
	User, Password string

	Logger *slog.Logger // nil discards the server's log
}

// Server is a running NATS server.
type Server struct {
	nats     *server.Server
	url      string
	password string
}

// Start starts a server, and returns once it accepts clients. If the port is
// taken, the error is syscall.EADDRINUSE.
func Start(opts Options) (*Server, error) {
	if opts.Dir == "" { // NATS would share one temporary directory among all servers
		return nil, errors.New("embedded NATS: no directory for the store")
	}
	host, anonymous := cmp.Or(opts.Host, "127.0.0.1"), guestUser
	if ip := net.ParseIP(host); opts.Password != "" {
		anonymous = ""
	} else if opts.User != "" {
		return nil, errors.New("embedded NATS: nats-user needs nats-password")
	} else if host != "localhost" && !ip.IsLoopback() {
		return nil, fmt.Errorf("embedded NATS: nats-bind %s is beyond loopback, so it needs nats-user and nats-password", host)
	}
	password := rand.Text()
	guest := &server.Permissions{Publish: &server.SubjectPermission{Deny: []string{wire.AllSubjects}}}
	ns, err := server.NewServer(&server.Options{
		Host:       host,
		Port:       cmp.Or(opts.Port, server.RANDOM_PORT),
		JetStream:  true,
		StoreDir:   opts.Dir,
		NoSigs:     true,
		NoAuthUser: anonymous,
		Users: []*server.User{
			{Username: bridgeUser, Password: password},
			{Username: cmp.Or(opts.User, guestUser), Password: opts.Password, Permissions: guest},
		},
	})
	if err != nil {
		return nil, fmt.Errorf("embedded NATS: %w", err)
	}
	log := newLogger(opts.Logger)
	ns.SetLogger(log, false, false)

	s := &Server{nats: ns, password: password}
	ns.Start()
	for !ns.ReadyForConnections(time.Millisecond) { // it starts listening, or fails to, in the background
		select {
		case err := <-log.fatal:
			s.Close()
			return nil, fmt.Errorf("embedded NATS: %w", err)
		case <-time.After(time.Millisecond):
		}
	}
	log.started.Store(true)
	s.url = "nats://" + ns.Addr().String()
	return s, nil
}

// URL returns the address for clients.
func (s *Server) URL() string { return s.url }

// Connect returns the options with which the bridge connects: within the
// process, as the one user who may publish events.
func (s *Server) Connect() []nats.Option {
	return []nats.Option{nats.InProcessServer(s.nats), nats.UserInfo(bridgeUser, s.password)}
}

// Close stops the server, and returns once its store is closed.
func (s *Server) Close() {
	s.nats.Shutdown()
	s.nats.WaitForShutdown()
}
