package server

import (
	"runtime"
	"time"

	"github.com/knell-broker/knell/internal/admin"
	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/engine"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// Locked is all that the engine lock guards. [Server.Begin] and [Server.Lock] return
// it, and it must not be used after [Locked.Commit] or [Locked.Unlock]. So a function
// that has a *Locked, or is a method of one of its parts, holds the lock.
type Locked struct {
	Config   *config.Config
	Keys     *keyspace.Keyspace
	Engine   *engine.Engine
	Notifier *notify.Notifier

	server    *Server
	condition Condition // for this hold of the lock

	changes   changes
	selection selection
	losses    losses
	sampler   sampler
	clients   clients
	saves     saves
	cycle     cycle
	script    slowScript

	serving, closing bool
	following        bool
}

func (l *Locked) init(s *Server, cfg *config.Config) (err error) {
	l.server, l.Config = s, cfg
	l.changes.l, l.selection.l, l.sampler.l, l.script.moved.L = l, l, l, &s.mu
	l.clients = clients{all: map[*Client]struct{}{}, lagging: map[*Client]time.Time{}, counts: newCounts()}
	l.cycle.wake, l.saves.wake = make(chan struct{}, 1), make(chan struct{}, 1)

	l.Notifier = &notify.Notifier{Filter: notify.Filter{
		Classes: cfg.Feed.Events, Keys: cfg.Feed.Keys, Values: cfg.Feed.Values, MaxValue: int(cfg.Feed.MaxValue),
	}}
	if l.feedIsOn() {
		l.NumberEvents()
	}
	var recorder keyspace.Recorder
	if s.store.Durable() {
		recorder = &l.changes
	}
	l.Keys = keyspace.New(cfg.Databases, l.Notifier, recorder)
	l.Keys.SetTime(s.clock.Now())
	l.Engine, err = engine.New(l.Keys, l.Notifier, cfg, host{l}, admin.Families(cfg, host{l}))
	return err
}

// Begin takes the engine lock in order to change something, which [Locked.Commit]
// then sends on its way. It waits for any script to end, and reads the clock.
func (s *Server) Begin() *Locked {
	l := s.Lock()
	for l.script.yielding {
		l.script.moved.Wait()
	}
	l.check()
	l.setTime()
	return l
}

// enter is Begin for a client. It does not wait for a slow script, so that the client
// can be told BUSY, and it leaves the clock to be read.
func (s *Server) enter() *Locked {
	l := s.Lock()
	if !l.script.yielding {
		l.check()
	}
	return l
}

// Lock takes the engine lock for work that makes no effect, event or output, and
// ends with [Locked.Unlock]. It may find a slow script half done.
func (s *Server) Lock() *Locked {
	s.mu.Lock()
	return &s.locked
}

// Unlock gives up a lock that came from [Server.Lock].
func (l *Locked) Unlock() { l.server.mu.Unlock() }

func (l *Locked) check() {
	l.condition = l.server.role.Check(l)
	if l.condition.Halt == nil {
		l.condition = l.server.store.Check(l)
	}
}

// setTime reads the clock.
func (l *Locked) setTime() { l.Engine.SetTime(l.server.clock.Now(), l.condition.Halt != nil) }

// refusal returns the error that writes must get, or nil.
func (l *Locked) refusal() error {
	switch s := l.server; {
	case l.condition.Halt != nil:
		return l.condition.Halt
	case s.Delivery != nil && s.Backlog.Full():
		return engine.ErrBacklog
	default:
		return s.store.Refusal(l)
	}
}

// Closing reports whether the server has begun to stop.
func (l *Locked) Closing() bool { return l.closing }

// letOthersRun keeps a goroutine that has given the engine lock up from having it
// again before one that waits for it has woken.
func letOthersRun() {
	runtime.Gosched()
	yieldCore()
}

// signal wakes the goroutine that waits on a channel with room for one.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
