// Package server runs a Knell server: its connections, its expiry cycle, and the
// commit that every change goes through.
//
// One lock, the engine lock, orders all changes. A connection takes it for a bounded
// batch of commands, and the expiry cycle for about half a millisecond. Whatever
// happened under it is then one commit, and no reply or notification leaves before
// that commit is safe. Nothing waits on a socket, the disk or NATS while it holds
// the lock. What the lock guards is in [Locked], which only its holder can get.
//
// The package does not know where commits go, or whether other servers exist. A
// [Store] and a [Role] answer those questions, and package broker chooses them.
package server

import (
	"errors"
	"log/slog"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/feed/backlog"
)

// Options configure a server.
type Options struct {
	Config *config.Config
	Logger *slog.Logger
	Clock  Clock
	Store  Store
	Role   Role

	Delivered bool  // something will deliver the feed, so its events must be kept until then
	Relay     Relay // nil if no channel is shared with other servers
}

// Clock is the time by which keys expire. It may jump either way.
type Clock interface {
	Now() time.Time
	// At calls f once Now has reached t, unless it is cancelled first.
	At(t time.Time, f func()) (cancel func())
}

// Server is a Knell server. It is safe for concurrent use.
type Server struct {
	Log      *slog.Logger // it may block, so under the engine lock use Locked.Log
	Backlog  *backlog.Backlog
	Delivery *Delivery // nil if nothing delivers the feed

	clock Clock
	store Store
	role  Role

	front    front
	logQueue *logQueue
	sharer   *sharer // nil if no channel is shared
	life     life

	mu     sync.Mutex // the engine lock
	locked Locked
}

// life is the server's goroutines, and how they end.
type life struct {
	workers    sync.WaitGroup // added to only under the engine lock, while the server is not closing
	stopping   chan struct{}
	background sync.Mutex // keeps two CONFIG REWRITEs apart
	close      func() error
}

// Open starts to listen, and has the store load the data. Clients that connect wait
// until Serve is called.
func Open(opts Options) (*Server, error) {
	s, err := assemble(opts)
	if err == nil {
		err = s.front.listen(opts.Config, s.Log)
	}
	if err != nil {
		return nil, err
	}
	if inert := opts.Config.InertGiven(); len(inert) > 0 {
		s.Log.Info("these settings have no effect in Knell", "settings", strings.Join(inert, " "))
	}
	for _, warning := range opts.Config.Warnings() {
		s.Log.Warn("check the settings", "reason", warning)
	}
	s.front.fitMaxClients(opts.Config, s.Log)

	err = s.store.Open(s)
	if err == nil {
		err = s.role.Open(s)
	}
	if err != nil {
		return nil, errors.Join(err, s.front.close(), s.store.Close())
	}
	s.locked.saves.finished = s.clock.Now()
	return s, nil
}

func assemble(opts Options) (*Server, error) {
	cfg := opts.Config
	s := &Server{
		Log: opts.Logger, Backlog: backlog.New(cfg.MaxBacklog(), cfg.Feed.Overflow == "drop"),
		clock: opts.Clock, store: opts.Store, role: opts.Role, logQueue: newLogQueue(),
	}
	s.life.stopping, s.life.close = make(chan struct{}), sync.OnceValue(s.shutDown)
	if opts.Delivered {
		s.Delivery = &Delivery{server: s, Reader: s.Backlog.OpenBridge()}
	}
	if opts.Relay != nil {
		s.sharer = &sharer{server: s, relay: opts.Relay, news: make(chan struct{}, 1)}
	}
	return s, s.locked.init(s, cfg)
}

// Addr returns the first address on which the server listens.
func (s *Server) Addr() net.Addr { return s.front.listeners[0].Addr() }

// Stopping returns a channel that is closed when the server begins to stop.
func (s *Server) Stopping() <-chan struct{} { return s.life.stopping }

// Serve answers clients and expires keys, until Close is called or a client sends
// SHUTDOWN. It returns once the server has closed, with the result of Close.
func (s *Server) Serve() error {
	l := s.Begin()
	if !l.serving && !l.closing {
		l.start()
	}
	l.Commit()
	<-s.life.stopping
	return s.Close()
}

func (l *Locked) start() {
	s := l.server
	l.serving, l.saves.changes = true, l.Keys.Stats().Changes // loading is no change
	var delay time.Duration
	if l.Keys.Resume() {
		delay = time.Duration(l.Config.RestartExpiryWait) * time.Millisecond
	}
	start := l.Keys.Now()
	l.Go(func() { s.expiryCycle(start, delay) })
	l.Go(s.saver)
	l.Go(s.logger)
	if s.sharer != nil {
		l.Go(s.sharer.run)
	}
	s.role.Start(l)
	for _, listener := range s.front.listeners {
		l.Go(func() { s.accept(listener) })
	}
}

// Go runs work in a goroutine for which Close waits. The server must not be closing.
func (l *Locked) Go(work func()) { l.server.life.workers.Go(work) }

// Stop ends all changes, and makes Serve close the server, with or without a last snapshot.
func (l *Locked) Stop(save bool) {
	if l.closing {
		return
	}
	l.closing, l.saves.onClose = true, save
	for c := range l.Clients() {
		c.conn.interrupt()
	}
	close(l.server.life.stopping)
}

// Close stops the server and waits for all its goroutines. It may be called more than once.
func (s *Server) Close() error { return s.life.close() }

func (s *Server) shutDown() error {
	s.role.Resign()
	l := s.Lock()
	l.Stop(l.serving && len(l.Config.Save) > 0)
	l.Unlock()
	err := s.front.close()
	s.life.workers.Wait()
	s.logQueue.flush(s.Log)
	return errors.Join(err, s.role.Close(), s.store.Close())
}
