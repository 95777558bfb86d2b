// Package broker is the Knell server, ready to embed: [Open] it, [Server.Serve]
// it, and [Server.Close] it.
//
// One lock orders all changes. A connection takes it for a bounded batch of
// commands, and the expiry cycle for about a millisecond. Whatever happened
// under it is then committed as one record, and no reply or notification
// leaves before that record is safe. Nothing waits on a socket, the disk or
// NATS while it holds the lock.
//
// The package does not link NATS. To deliver the feed, hand [Server.Feed] to
// package bridge.
package broker

import (
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/knell-broker/knell/internal/clock"
	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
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
}

// Clock is the time by which keys expire. It may jump either way.
type Clock interface {
	Now() time.Time
	// At calls f once Now has reached t, unless it is cancelled first.
	At(t time.Time, f func()) (cancel func())
}

// Server is a Knell server. It is safe for concurrent use.
type Server struct {
	log       *slog.Logger
	clock     Clock
	listeners []net.Listener
	gate      gate
	feed      *Feed // nil if it is off

	wakeCycle chan struct{}
	stopping  chan struct{}
	workers   sync.WaitGroup // added to only under mu, while not closing
	close     func() error

	mu         sync.Mutex // the engine lock, which guards the rest
	config     *config.Config
	keys       *keyspace.Keyspace
	engine     *command.Engine
	changes    changes
	conns      map[*conn]struct{}
	withOutput []*conn
	lagging    map[*conn]time.Time // since when each has been over its soft limit
	tooSlow    int64               // clients disconnected for that
	cycleWakes int64               // when the expiry cycle will next run by itself
	serving    bool
	closing    bool
}

// Open starts to listen. Clients that connect wait until Serve is called.
func Open(opts Options) (*Server, error) {
	cfg, err := config.FromMap(opts.Settings)
	if err != nil {
		return nil, err
	}
	if cfg.NATS.Servers != "" && !opts.Feed {
		return nil, errors.New("the broker does not connect to NATS by itself: set Options.Feed and run a bridge")
	}
	s := &Server{
		log: opts.Logger, clock: opts.Clock, config: cfg, gate: memoryGate{},
		wakeCycle: make(chan struct{}, 1), stopping: make(chan struct{}),
		conns: map[*conn]struct{}{}, lagging: map[*conn]time.Time{},
	}
	if s.log == nil {
		s.log = slog.New(slog.DiscardHandler)
	}
	if s.clock == nil {
		s.clock = clock.System{}
	}
	s.close = sync.OnceValue(s.shutDown)
	if err := s.listen(); err != nil {
		return nil, err
	}

	notifier := &notify.Notifier{Filter: notify.Filter{
		Classes: cfg.Feed.Events, Keys: cfg.Feed.Keys, Values: cfg.Feed.Values, MaxValue: int(cfg.Feed.MaxValue),
	}}
	if opts.Feed {
		s.feed, notifier.Feed = newFeed(s), &s.changes
	}
	s.keys = keyspace.New(cfg.Databases, notifier, nil)
	s.changes.keys = s.keys
	s.keys.SetTime(s.clock.Now())
	s.engine = command.New(s.keys, notifier, cfg, host{s})
	return s, nil
}

// Addr returns the first address on which the server listens.
func (s *Server) Addr() net.Addr { return s.listeners[0].Addr() }

// Feed returns the feed, or nil if Options.Feed was not set.
func (s *Server) Feed() *Feed { return s.feed }

// Serve answers clients and expires keys. It returns when the server has
// closed, with the result of Close.
func (s *Server) Serve() error {
	s.mu.Lock()
	if !s.serving && !s.closing {
		s.serving = true
		s.workers.Go(s.expiryCycle)
		for _, l := range s.listeners {
			s.workers.Go(func() { s.accept(l) })
		}
	}
	s.mu.Unlock()
	<-s.stopping
	return s.Close()
}

// Close stops the server and waits for all its goroutines. It gives clients a
// few seconds to read what is queued for them, and a connected bridge a few to
// deliver the backlog. It may be called more than once.
func (s *Server) Close() error { return s.close() }

func (s *Server) shutDown() error {
	s.mu.Lock()
	s.closing = true
	for c := range s.conns {
		c.interrupt()
	}
	s.mu.Unlock()
	close(s.stopping)
	err := s.closeListeners()
	s.workers.Wait()
	if s.feed != nil {
		s.feed.close()
	}
	return err
}
