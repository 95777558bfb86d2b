// Package command runs Redis commands against a keyspace.
//
// Replies, error texts and events are those of Redis 7.4. Each family of
// commands has a file, which opens with its rows of the command table.
//
// The package touches no socket or file and never waits: a command that must
// wait suspends its session, and a long one that need not be atomic works in
// steps. Nothing in it is safe for concurrent use: one lock, held by the caller,
// orders all calls.
package command

import (
	"log/slog"
	"math"
	"time"

	"github.com/knell-broker/knell/internal/acl"
	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/internal/pubsub"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// Host is what commands need from the server around them.
type Host interface {
	// Refusal returns the error that writes must get, or nil if they may run.
	Refusal() error
	// Doubts returns the keys that must not be read, or nil if there are none.
	Doubts() *Doubts
	// Reconfigured says that CONFIG SET has set these settings.
	Reconfigured(names []string)
	// Describe adds the host's own fields to a section of INFO.
	Describe(section string, fields *Fields)
	// Log writes to the server's log, later and outside the lock.
	Log(level slog.Level, message string, attrs ...slog.Attr)
	// Background runs work outside the lock, and then done under it.
	Background(work func() error, done func(error))
	// ResetStats zeroes the host's own counts.
	ResetStats()
	// Yield lets other sessions be answered in the middle of a script, and
	// commits none of the script's work. If the server is stopping it returns
	// false, and then the host must discard that work if there is any.
	Yield(wrote bool) (goOn bool)
	// Share sends a message to other servers, after this commit. It keeps nothing of it.
	Share(pubsub.Message)

	Storage
	Replication
}

// Engine is the state that all sessions share.
type Engine struct {
	keys     *keyspace.Keyspace
	notifier *notify.Notifier
	config   *config.Config
	host     Host
	table    Table
	hub      pubsub.Hub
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

	users           map[string]*acl.User
	usersChanged    bool
	passwordChanged bool                 // by CONFIG SET
	notifying       bool                 // a notification is being published
	about           []byte               // its key
	warnedOf        map[string]time.Time // when the log last said that notifications are withheld from each user

	prefetching [keyspace.MaxPrefetch][]byte // scratch space

	monitors []*Session
	slowness
	counts
}

type counts struct {
	commands, errors, connections, failedLogins uint64
	withheldAll, withheldSome                   uint64 // notifications; see Withheld
}

// Commands returns the number of commands run.
func (e *Engine) Commands() uint64 { return e.commands }

// Subscribers counts the sessions that have a subscription.
func (e *Engine) Subscribers() int { return e.hub.Clients() }

// Started returns when the engine was made.
func (e *Engine) Started() time.Time { return e.started }

// New returns an engine, and connects notifier to its subscribers. CONFIG SET
// changes cfg.
func New(keys *keyspace.Keyspace, notifier *notify.Notifier, cfg *config.Config, host Host) (*Engine, error) {
	e := &Engine{
		keys: keys, notifier: notifier, config: cfg, host: host,
		table: newTable(), started: keys.Now(), sessions: map[int64]*Session{},
		watchers: watchers{map[place][]*watcher{}, map[*watcher]struct{}{}},
	}
	notifier.Channels = channels{e}
	e.Configure()
	if err := e.renameCommands(); err != nil {
		return nil, err
	}
	return e, e.loadUsers()
}

func (e *Engine) Configure() {
	e.notifier.Flags = e.config.Notify
	e.keys.SetEviction(eviction(e.config))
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

// place is a key in a database.
type place struct {
	db   int
	name string
}

func (e *Engine) placeOf(db *keyspace.DB, name []byte) place {
	if e.keys.IsEvents(name) {
		return place{keyspace.EventsDB, keyspace.EventsKey}
	}
	return place{db.Number(), string(name)}
}

// peek looks up the key at a place.
func (e *Engine) peek(p place) keyspace.Key {
	if p.db == keyspace.EventsDB {
		p.db = 0 // any will do
	}
	return e.keys.DB(p.db).Glance([]byte(p.name))
}

// observer tells watchers, blocked clients and client caches of each change.
// The keyspace has it from the first time that one of those exists.
type observer struct{ *Engine }

func (e *Engine) observe() { e.keys.Observe(observer{e}) }

func (o observer) Record(e *keyspace.Effect) {
	switch {
	case e.Op == keyspace.OpFlush:
		o.replaced(e.DB, e.DB)
	case e.Op == keyspace.OpSwap:
		o.replaced(e.DB, int(e.N))
	case collection.Op(e.Op).ChangesGroups():
	case e.Op == keyspace.OpCopy:
		o.changed(int(e.N), e.Data, false)
	case e.Op == keyspace.OpMove:
		o.changed(e.DB, e.Key, false)
		o.changed(int(e.N), e.Data, false)
	case collection.Op(e.Op) == collection.DeleteField:
		// This serves no blocked client, whose look at the key would expire more
		// fields, and so on until none was left.
		o.breakWatchesOn(e.DB, e.Key)
		o.invalidate(e.Key, e.N != 0)
	default:
		o.changed(e.DB, e.Key, e.N != 0 && e.Op == keyspace.OpDelete)
	}
}

func (e *Engine) changed(db int, name []byte, byExpiry bool) {
	e.breakWatchesOn(db, name)
	e.markReady(e.queues[place{db, string(name)}])
	e.invalidate(name, byExpiry)
}

// replaced follows a flush of one database, or a swap of two.
func (e *Engine) replaced(a, b int) {
	e.breakWatchesIn(a, b)
	for p, q := range e.queues {
		if p.db == a || p.db == b {
			e.markReady(q)
		}
	}
}
