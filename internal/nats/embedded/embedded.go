// Package embedded runs a NATS server with JetStream inside the process.
//
// Clients, who need a password only if one is set, may consume, and make
// streams and consumers. Only the holder of [Server.Connect] may publish
// on the feed's subjects. The server handles no signals and never ends the
// process. It locks its store.
//
// NATS never writes to a stream again once a write to it has failed. So a Server
// restarts NATS then, on the same port, as soon as the disk has room. It does the
// same when a stream's files are removed, since NATS would go on acknowledging
// messages into files that have no name. At a restart clients lose their
// connections, and streams that are kept in memory are lost.
//
// A Server is safe for concurrent use.
package embedded

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/storage/lockfile"
)

const (
	bridgeUser = "knell-bridge"
	guestUser  = "guest"

	// By default NATS allows its streams a part of the space that is free as it
	// starts. It counts each stream's max_bytes in full, and keeps to that sum
	// however much is freed later. This limit is beyond any disk.
	noStoreLimit = 1 << 60
)

// Options say where a server listens and keeps its streams.
type Options struct {
	Host string // empty is 127.0.0.1
	Port int    // 0 or -1 is any free port
	Dir  string // the JetStream store; required

	// User and Password, if set, are what clients must log in with. A Host beyond
	// loopback needs them.
	User, Password string

	// Buffer limits the output that is queued for each client, and the streams
	// that clients keep in memory, all together. 0 leaves both to NATS.
	Buffer int64

	Logger *slog.Logger // nil discards the server's log
}

// Server is a running NATS server.
type Server struct {
	opts     Options // with the host and port in use
	log      *slog.Logger
	url      string
	password string
	lock     io.Closer // of the store; nil while NATS is not running

	running    atomic.Pointer[server.Server] // shut down while a restart is under way
	complaints chan struct{}                 // NATS has logged a warning or an error

	stopWatching context.CancelFunc
	watching     sync.WaitGroup
}

// Start starts a server, and returns once it accepts clients. If the port is
// taken, the error is syscall.EADDRINUSE.
func Start(opts Options) (*Server, error) {
	opts.Host = cmp.Or(opts.Host, "127.0.0.1")
	if err := opts.check(); err != nil {
		return nil, fmt.Errorf("embedded NATS: %w", err)
	}
	s := &Server{
		opts: opts, log: cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)),
		password: rand.Text(), complaints: make(chan struct{}, 1),
	}
	fault, err := s.launch()
	if err != nil {
		return nil, fmt.Errorf("embedded NATS: %w", err)
	}
	addr := s.running.Load().Addr().(*net.TCPAddr)
	s.opts.Port, s.url = addr.Port, "nats://"+addr.String()

	ctx, stop := context.WithCancel(context.Background())
	s.stopWatching = stop
	s.watching.Go(func() { s.watch(ctx, fault) })
	return s, nil
}

func (o *Options) check() error {
	switch {
	case o.Dir == "": // NATS would share one temporary directory among all servers
		return errors.New("no directory for the store")
	case o.Password != "":
		return nil
	case o.User != "":
		return errors.New("nats-user needs nats-password")
	case o.Host != "localhost" && !net.ParseIP(o.Host).IsLoopback():
		return fmt.Errorf("nats-bind %s is beyond loopback, so it needs nats-user and nats-password", o.Host)
	}
	return nil
}

func (s *Server) natsOptions() *server.Options {
	guest := &server.Permissions{Publish: &server.SubjectPermission{Deny: []string{wire.AllSubjects}}}
	opts := &server.Options{
		Host:               s.opts.Host,
		Port:               cmp.Or(s.opts.Port, server.RANDOM_PORT),
		JetStream:          true,
		JetStreamMaxStore:  noStoreLimit,
		JetStreamMaxMemory: s.opts.Buffer,
		MaxPending:         min(s.opts.Buffer, server.MAX_PENDING_SIZE),
		StoreDir:           s.opts.Dir,
		NoSigs:             true,
		Users: []*server.User{
			{Username: bridgeUser, Password: s.password},
			{Username: cmp.Or(s.opts.User, guestUser), Password: s.opts.Password, Permissions: guest},
		},
	}
	if s.opts.Password == "" {
		opts.NoAuthUser = guestUser
	}
	return opts
}

// launch starts NATS, and waits until it accepts clients. If NATS runs but had to
// leave something unopened for want of space, fault says so.
func (s *Server) launch() (fault string, err error) {
	lock, err := lockfile.Acquire(s.opts.Dir) // each time, since the directory may be a new one
	if err != nil {
		return "", fmt.Errorf("the JetStream store: %w", err)
	}
	ns, err := server.NewServer(s.natsOptions())
	if err != nil {
		return "", errors.Join(err, lock.Close())
	}
	log := newLogger(s.log, s.complaints)
	ns.SetLogger(log, false, false)
	ns.Start()
	for !ns.ReadyForConnections(time.Millisecond) { // it starts listening, or fails to, in the background
		select {
		case err := <-log.fatal:
			ns.Shutdown()
			ns.WaitForShutdown()
			return "", errors.Join(err, lock.Close())
		case <-time.After(time.Millisecond):
		}
	}
	log.started.Store(true)
	s.lock = lock
	s.running.Store(ns)
	if log.lackedSpace.Load() {
		return "the disk was full when it opened its streams", nil
	}
	return "", nil
}

func (s *Server) shutDown() {
	if s.lock == nil {
		return
	}
	ns := s.running.Load()
	ns.Shutdown()
	ns.WaitForShutdown()
	_ = s.lock.Close() // nothing was written to it
	s.lock = nil
}

// URL returns the address for clients.
func (s *Server) URL() string { return s.url }

// Connect returns the options with which the bridge connects: within the
// process, as the one user who may publish events. They outlast a restart.
func (s *Server) Connect() []nats.Option {
	return []nats.Option{nats.InProcessServer(inProcess{s}), nats.UserInfo(bridgeUser, s.password)}
}

// inProcess connects to whichever NATS server runs at the time.
type inProcess struct{ *Server }

func (p inProcess) InProcessConn() (net.Conn, error) {
	conn, err := p.running.Load().InProcessConn()
	if err != nil {
		return nil, fmt.Errorf("embedded NATS is not running: %w", err)
	}
	return conn, nil
}

// Close stops the server, and returns once its store is closed.
func (s *Server) Close() {
	s.stopWatching()
	s.watching.Wait()
	s.shutDown()
}
