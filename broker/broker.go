// Package broker is the Knell server, ready to embed: [Open] it, [Server.Serve]
// it, and [Server.Close] it.
//
// One lock orders all changes, and no reply or notification leaves before the change
// that caused it is safe: in the journal, unless appendonly is no.
//
// The package does not link NATS. To deliver the feed, hand [Server.Feed] to
// package bridge.
package broker

import (
	"cmp"
	"errors"
	"log/slog"
	"net"
	"time"

	"github.com/knell-broker/knell/internal/base/clock"
	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/role/alone"
	"github.com/knell-broker/knell/internal/role/member"
	"github.com/knell-broker/knell/internal/server"
	"github.com/knell-broker/knell/internal/storage/store"
	"github.com/knell-broker/knell/internal/storage/vfs"
)

// Options configure a server.
type Options struct {
	// Settings changes the defaults, by the names and in the syntax of the
	// command line: {"port": "0", "notify-keyspace-events": "Ex"}.
	Settings map[string]string

	// Feed turns the feed on. The caller must then deliver it, or writes will be
	// refused once it reaches feed-max-backlog.
	Feed bool

	Logger *slog.Logger // nil discards the log
	Clock  Clock        // nil is the system's

	// Wiring is for the knell command, and is not a stable API. Settings that need
	// it, replicate and nats-channels, are refused without it.
	Wiring *Wiring

	// For tests.
	dir     vfs.Dir
	journal store.JournalOptions
}

// Clock is the time by which keys expire. It may jump either way.
type Clock interface {
	Now() time.Time
	// At calls f once Now has reached t, unless it is cancelled first.
	At(t time.Time, f func()) (cancel func())
}

// Server is a Knell server. It is safe for concurrent use.
type Server struct {
	server *server.Server
	feed   *Feed // nil if it is off
}

// Open starts to listen, and loads the data. Clients that connect wait until
// Serve is called.
func Open(opts Options) (*Server, error) {
	cfg, err := opts.config()
	if err != nil {
		return nil, err
	}
	parts := server.Options{Config: cfg, Logger: opts.Logger, Clock: opts.Clock, Delivered: opts.Feed}
	if opts.Logger == nil {
		parts.Logger = slog.New(slog.DiscardHandler)
	}
	if opts.Clock == nil {
		parts.Clock = clock.System{}
	}
	if cfg.Shares() {
		parts.Relay = opts.Wiring.Relay
	}

	// These two choices are made here and nowhere else.
	dir := store.NewDirectory(cfg.Dir, opts.dir)
	switch {
	case cfg.Replica.On:
		m := member.New(dir, opts.Wiring.Log, opts.Wiring.Deliver)
		parts.Store, parts.Role = m.Store(), m
	case cfg.AppendOnly:
		parts.Store, parts.Role = store.NewJournaled(dir, opts.journal), new(alone.Role)
	default:
		parts.Store, parts.Role = store.NewMemory(cfg, dir), new(alone.Role)
	}

	s := new(Server)
	if s.server, err = server.Open(parts); err != nil {
		return nil, err
	}
	if opts.Feed {
		s.feed = &Feed{server: s.server, name: cfg.Name, reader: s.server.Delivery.Reader}
	}
	return s, nil
}

// config reads the settings, and refuses those that the other options cannot honour.
func (opts *Options) config() (*config.Config, error) {
	cfg, err := config.FromMap(opts.Settings)
	err = cmp.Or(err, cfg.Check(), cfg.FitMemory(opts.Settings))
	switch {
	case err != nil:
		return nil, err
	case cfg.Shares() && opts.Wiring == nil:
		return nil, errors.New("replicate and nats-channels work only in the knell command")
	case cfg.ProcessMemory > 0 && opts.Wiring == nil:
		return nil, errors.New("maxmemory-process works only in the knell command, which has the process to itself; use maxmemory")
	case cfg.NATS.Servers != "" && !opts.Feed:
		return nil, errors.New("the broker does not connect to NATS by itself: set Options.Feed and run a bridge")
	}
	return cfg, nil
}

// Addr returns the first address on which the server listens.
func (s *Server) Addr() net.Addr { return s.server.Addr() }

// Feed returns the feed, or nil if Options.Feed was not set.
func (s *Server) Feed() *Feed { return s.feed }

// Serve answers clients and expires keys, until Close is called or a client
// sends SHUTDOWN. It returns once the server has closed, with the result of Close.
func (s *Server) Serve() error { return s.server.Serve() }

// Close stops the server and waits for all its goroutines. It gives clients a
// few seconds to read what is queued for them, and a connected bridge a few to
// deliver the backlog. With save rules it takes a last snapshot. It may be
// called more than once.
func (s *Server) Close() error { return s.server.Close() }

// Expire expires whatever is due, and returns once that is as safe as an
// acknowledged write, or the journal has failed to take it. The server does this
// by itself; a test that moves the clock can call it rather than wait.
func (s *Server) Expire() { s.server.Expire() }

// Status serves the knell command's metrics. Its result is not a stable API.
func (s *Server) Status() *Report { return s.server.Status() }

// Activity serves the knell command's live page. Its result is not a stable API.
func (s *Server) Activity() *Activity { return s.server.Activity() }
