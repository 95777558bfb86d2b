// Package broker is the Knell server, ready to embed: [Open] it, [Server.Serve]
// it, and [Server.Close] it.
//
// One lock orders all changes. A connection takes it for a bounded batch of
// commands, and the expiry cycle for about half a millisecond. Whatever happened
// under it is then committed as one record, and no reply or notification
// leaves before that record is safe. Nothing waits on a socket, the disk or
// NATS while it holds the lock.
//
// The package does not link NATS. To deliver the feed, hand [Server.Feed] to
// package bridge.
package broker

import (
	"cmp"
	"errors"
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/knell-broker/knell/internal/base/clock"
	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/nats/wiring"
	"github.com/knell-broker/knell/internal/storage/journal"
	"github.com/knell-broker/knell/internal/storage/vfs"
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

	// Wiring is for the knell command, and is not a stable API. Settings that need
	// it, replicate and nats-channels, are refused without it.
	Wiring *wiring.NATS

	// For tests.
	dir         vfs.Dir
	segmentSize int64
	boot        string
}

// Clock is the time by which keys expire. It may jump either way.
type Clock interface {
	Now() time.Time
	// At calls f once Now has reached t, unless it is cancelled first.
	At(t time.Time, f func()) (cancel func())
}

// Server is a Knell server. It is safe for concurrent use.
type Server struct {
	log            *slog.Logger
	clock          Clock
	listeners      []listener
	gate           gate
	backlog        *backlog.Backlog
	feed           *Feed            // nil if it is off
	journal        *journal.Journal // nil with appendonly no
	member         *member          // nil outside a replica set
	sharer         *sharer          // nil if no channel is shared
	dir            vfs.Dir
	roomForClients int // by the limit on open files
	dirPath        string
	disk           disk
	name           string
	unmarked       *notify.Event // the gap for a loss that Open has found, until it is in the journal
	boot           string        // the system's, for the feed's state

	queuedOutput atomic.Int64 // of all clients
	backgroundMu sync.Mutex   // keeps two CONFIG REWRITEs apart

	wakeCycle, wakeSaver chan struct{}
	logQueue             *logQueue
	stopping             chan struct{}
	workers              sync.WaitGroup // added to only under mu, while not closing
	close                func() error

	mu         sync.Mutex // the engine lock, which guards the rest
	config     *config.Config
	keys       *keyspace.Keyspace
	engine     *command.Engine
	changes    changes
	selection  selection
	losses     losses
	refusal    error // from the gate, for this hold of the lock
	doubts     *command.Doubts
	saves      saves
	conns      map[*conn]struct{}
	withOutput []*conn
	lagging    map[*conn]time.Time // since when each has been over its soft limit
	counts     counts
	notifier   *notify.Notifier
	tap        tap
	sampler    sampler
	cycleWakes int64 // when the expiry cycle will next run by itself

	inScript    bool      // a slow script has let the lock go for a moment
	scriptMoved sync.Cond // it has taken the lock again
	abandoned   bool      // one was stopped after it had written

	serving bool
	closing bool
}

// Open starts to listen, and loads the data. Clients that connect wait until
// Serve is called.
func Open(opts Options) (*Server, error) {
	cfg, err := config.FromMap(opts.Settings)
	switch err = cmp.Or(err, cfg.Check(), cfg.FitMemory(opts.Settings)); {
	case err != nil:
		return nil, err
	case cfg.Shares() && opts.Wiring == nil:
		return nil, errors.New("replicate and nats-channels work only in the knell command")
	case cfg.ProcessMemory > 0 && opts.Wiring == nil:
		return nil, errors.New("maxmemory-process works only in the knell command, which has the process to itself; use maxmemory")
	case cfg.NATS.Servers != "" && !opts.Feed:
		return nil, errors.New("the broker does not connect to NATS by itself: set Options.Feed and run a bridge")
	}
	s, err := newServer(cfg, opts)
	if err == nil {
		err = s.listen()
	}
	if err != nil {
		return nil, err
	}
	if inert := cfg.InertGiven(); len(inert) > 0 {
		s.log.Info("these settings have no effect in Knell", "settings", strings.Join(inert, " "))
	}
	for _, warning := range cfg.Warnings() {
		s.log.Warn("check the settings", "reason", warning)
	}
	s.fitMaxClients()
	if cfg.Replica.On {
		err = s.join(opts.Wiring)
	} else {
		err = s.openAlone(opts)
	}
	if err != nil {
		return nil, errors.Join(err, s.closeListeners(), s.closeStorage())
	}
	s.saves.finished = s.clock.Now()
	return s, nil
}

func (s *Server) openAlone(opts Options) error {
	if err := s.load(opts.segmentSize); err != nil {
		return err
	}
	if err := s.showEvents(); err != nil {
		return err
	}
	if s.feed != nil && s.journal == nil {
		s.log.Warn("with appendonly no, events that wait for NATS are lost if the server ends before it has delivered them")
	}
	s.markLoss()
	s.begin()
	defer s.commit(nil)
	s.selection.resume()
	return nil
}

func newServer(cfg *config.Config, opts Options) (s *Server, err error) {
	s = &Server{
		log: opts.Logger, clock: opts.Clock, config: cfg, gate: memoryGate{}, dir: opts.dir, dirPath: cfg.Dir, name: cfg.Name,
		boot:      cmp.Or(opts.boot, vfs.Boot()),
		backlog:   backlog.New(cfg.MaxBacklog(), cfg.Feed.Overflow == "drop"),
		wakeCycle: make(chan struct{}, 1), wakeSaver: make(chan struct{}, 1), stopping: make(chan struct{}),
		logQueue: newLogQueue(), conns: map[*conn]struct{}{}, lagging: map[*conn]time.Time{},
	}
	if s.log == nil {
		s.log = slog.New(slog.DiscardHandler)
	}
	if s.clock == nil {
		s.clock = clock.System{}
	}
	if s.dir == nil {
		s.dir = vfs.OS(cfg.Dir)
	}
	s.close = sync.OnceValue(s.shutDown)

	notifier := &notify.Notifier{Filter: notify.Filter{
		Classes: cfg.Feed.Events, Keys: cfg.Feed.Keys, Values: cfg.Feed.Values, MaxValue: int(cfg.Feed.MaxValue),
	}}
	if opts.Feed {
		s.feed = &Feed{server: s, name: cfg.Name, backlog: s.backlog}
	}
	if opts.Feed || cfg.Feed.StreamLength > 0 {
		notifier.Feed = &s.changes
	}
	if cfg.Shares() {
		s.sharer = &sharer{server: s, relay: opts.Wiring.Relay, news: make(chan struct{}, 1)}
	}
	var recorder keyspace.Recorder
	if cfg.AppendOnly || cfg.Replica.On {
		recorder = &s.changes
	}
	s.keys = keyspace.New(cfg.Databases, notifier, recorder)
	s.keys.SetTime(s.clock.Now())
	s.changes.server, s.selection.server, s.scriptMoved.L = s, s, &s.mu
	s.notifier, s.sampler.server, s.tap.Server = notifier, s, s
	host{s}.ResetStats()
	s.engine, err = command.New(s.keys, notifier, cfg, host{s})
	return s, err
}

// Addr returns the first address on which the server listens.
func (s *Server) Addr() net.Addr { return s.listeners[0].Addr() }

// Feed returns the feed, or nil if Options.Feed was not set.
func (s *Server) Feed() *Feed { return s.feed }

// Serve answers clients and expires keys, until Close is called or a client
// sends SHUTDOWN. It returns once the server has closed, with the result of Close.
func (s *Server) Serve() error {
	s.begin()
	if !s.serving && !s.closing {
		s.serving, s.saves.changes = true, s.keys.Stats().Changes // loading is no change
		var delay time.Duration
		if s.keys.Resume() {
			delay = time.Duration(s.config.RestartExpiryWait) * time.Millisecond
		}
		start := s.keys.Now()
		s.workers.Go(func() { s.expiryCycle(start, delay) })
		s.workers.Go(s.saver)
		s.workers.Go(s.logger)
		if s.sharer != nil {
			s.workers.Go(s.sharer.run)
		}
		if s.member != nil {
			s.member.start()
		}
		for _, l := range s.listeners {
			s.workers.Go(func() { s.accept(l) })
		}
	}
	s.commit(nil)
	<-s.stopping
	return s.Close()
}

// Close stops the server and waits for all its goroutines. It gives clients a
// few seconds to read what is queued for them, and a connected bridge a few to
// deliver the backlog. With save rules it takes a last snapshot. It may be
// called more than once.
func (s *Server) Close() error { return s.close() }

// stop ends all changes. It needs the engine lock.
func (s *Server) stop(save bool) {
	if s.closing {
		return
	}
	s.closing, s.saves.onClose = true, save
	for c := range s.conns {
		c.interrupt()
	}
	close(s.stopping)
}

func (s *Server) shutDown() error {
	if s.member != nil {
		s.member.resign() // while clients can still be told of the successor
	}
	s.mu.Lock()
	s.stop(s.serving && len(s.config.Save) > 0)
	s.mu.Unlock()
	err := s.closeListeners()
	s.workers.Wait()
	s.logQueue.flush(s.log)
	if s.member != nil {
		err = errors.Join(err, s.member.leave()) // its successor delivers the rest
	} else if s.feed != nil {
		s.feed.close()
	}
	return errors.Join(err, s.closeStorage())
}
