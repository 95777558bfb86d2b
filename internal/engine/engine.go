// Package engine runs clients' requests against a keyspace.
//
// It keeps a [Session] for each client. For each request it finds the command in
// the table, decides whether it may run, and calls its handler. It also holds all
// that one client's commands do to other clients: transactions and watches,
// blocking, client-side caching, pub/sub, scripts, pauses and monitors. The data
// commands are in the package command, and those that look at the server are in
// admin.
//
// A command, a transaction or a script is atomic, and has served the clients that
// it unblocks by the time that [Engine.Execute] returns. The exception is a long
// command that need not be atomic, which works in steps. The package touches no
// socket or file and never waits: a command that must wait suspends its session.
//
// Everything here runs under the engine lock, which the caller holds. Nothing
// else is safe for concurrent use.
package engine

import (
	"log/slog"
	"math"
	"time"

	"github.com/knell-broker/knell/internal/acl"
	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/pubsub"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// Host is what the engine needs from the server around it. Its methods are
// called under the engine lock.
type Host interface {
	// Refusal returns the error that writes must get, or nil if they may run.
	Refusal() error
	// Doubts returns the keys that must not be read, or nil if there are none.
	Doubts() *Doubts
	// Following reports whether another server is the primary.
	Following() bool
	// Log writes to the server's log, later and outside the lock.
	Log(level slog.Level, message string, attrs ...slog.Attr)
	// Yield lets other sessions be answered in the middle of a script, and
	// commits none of the script's work. If the server is stopping it returns
	// false, and then the host must discard that work if there is any.
	Yield(wrote bool) (goOn bool)
	// Sharing says what the server's role asks of pub/sub. New calls it, once.
	Sharing() Sharing
	// Share sends a message to other servers, after this commit. It keeps nothing of it.
	Share(pubsub.Message)
}

// Engine is the state that all sessions share.
type Engine struct {
	keys     *keyspace.Keyspace
	notifier *notify.Notifier
	config   *config.Config
	settings command.Settings // the part of config that data commands see
	host     Host
	table    command.Table
	hub      pubsub.Hub
	sharing  Sharing
	started  time.Time

	sessions    map[int64]*Session
	lastSession int64
	current     *Session // whose command is in progress, if any

	watchers
	waiters
	trackers
	scripting
	pause
	stalled  bool
	loading  bool
	memory   memoryState // as of the last makeRoom
	evicting bool

	users     map[string]*acl.User
	notifying bool                 // a notification is being published
	about     []byte               // its key
	warnedOf  map[string]time.Time // when the log last said that notifications are withheld from each user

	prefetching [keyspace.MaxPrefetch][]byte // scratch space

	monitors []*Session
	slowness
	counts
}

// New returns an engine, and connects notifier to its subscribers. Its table has the
// families in more beside those of this package and the data commands. Whoever
// changes cfg afterwards must call Configure.
func New(keys *keyspace.Keyspace, notifier *notify.Notifier, cfg *config.Config, host Host, more []command.Family) (*Engine, error) {
	e := &Engine{
		keys: keys, notifier: notifier, config: cfg, host: host, sharing: host.Sharing(),
		table: command.NewTable(Families(more)), started: keys.Now(), sessions: map[int64]*Session{},
		watchers: watchers{map[place][]*watcher{}, map[*watcher]struct{}{}},
	}
	notifier.Channels = channels{e}
	e.Configure()
	if err := e.renameCommands(); err != nil {
		return nil, err
	}
	return e, e.loadUsers()
}

// Configure puts changed settings into effect.
func (e *Engine) Configure() {
	e.notifier.Flags = e.config.Notify
	policy := eviction(e.config)
	e.keys.SetEviction(policy)
	e.settings = command.Settings{LongestString: e.config.MaxBulk, CountsUses: policy.Order == keyspace.LeastFrequent}
}

// SetTime tells the engine the time, and whether the host is unable to record
// changes. It must come before each command, and before each piece of Work.
func (e *Engine) SetTime(now time.Time, stalled bool) {
	if e.running != nil {
		return // time stands still in a script
	}
	e.keys.SetTime(now)
	if e.pauseMode != notPaused && !now.Before(e.pauseEnd) {
		e.unpause()
	}
	e.stalled = stalled
	e.keys.Hold(e.frozen())
}

// frozen reports whether keys must neither expire nor be evicted.
func (e *Engine) frozen() bool { return e.stalled || e.pauseMode != notPaused }

// Work expires or evicts a few keys, and reports whether there are more.
func (e *Engine) Work() (more bool) {
	more = e.keys.ExpireDue()
	return e.makeRoom() == stillEvicting || more
}

// Wake returns when Work is next needed, in Unix milliseconds.
func (e *Engine) Wake() int64 {
	switch {
	case e.pauseMode != notPaused:
		return e.pauseEnd.UnixMilli() + 1
	case e.stalled:
		return math.MaxInt64
	case e.memory == stillEvicting:
		return 0
	}
	return e.keys.Wake()
}

// Settle finishes what changes have set going: it serves blocked clients and
// sends invalidations. It must follow Work; Execute calls it itself.
func (e *Engine) Settle() {
	if e.running == nil && len(e.ready)+len(e.broadcasting) > 0 {
		e.serveBlocked()
		e.broadcast()
	}
}
