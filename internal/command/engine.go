// Package command runs Redis commands against a keyspace.
//
// Replies, error texts and events are those of Redis 7.4. Each family of
// commands has a file, which opens with its rows of the command table.
//
// The package touches no socket or file and never waits. Nothing in it is safe
// for concurrent use: one lock, held by the caller, orders all calls.
package command

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/pubsub"
	"github.com/knell-broker/knell/internal/resp"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// Host is what commands need from the server around them.
type Host interface {
	// Refusal returns the error that writes must get, or nil if they may run.
	Refusal() error
	// Doubts returns the keys that must not be read, or nil if there are none.
	Doubts() *Doubts
	// Reconfigured says that CONFIG SET has changed the settings.
	Reconfigured()
	// Describe adds the host's own fields to a section of INFO.
	Describe(section string, fields *Fields)

	Storage
}

// Doubts is the keys whose latest change the journal has failed to take.
type Doubts struct {
	Err  error
	Keys map[string]bool // in any database
	All  bool
}

func (d *Doubts) check(c *call) error {
	if d == nil {
		return nil
	}
	names := c.command.keyNames(c.args)
	if d.All || len(names) == 0 || slices.ContainsFunc(names, func(name string) bool { return d.Keys[name] }) {
		return d.Err
	}
	return nil
}

// Engine is the state that all sessions share.
type Engine struct {
	keys     *keyspace.Keyspace
	notifier *notify.Notifier
	config   *config.Config
	host     Host
	table    table
	hub      pubsub.Hub
	started  time.Time

	sessions    map[int64]*Session
	lastSession int64

	call     call // the one in progress; its session is nil between calls
	commands uint64
	errors   uint64
}

// New returns an engine, and connects notifier to its subscribers. CONFIG SET
// changes cfg.
func New(keys *keyspace.Keyspace, notifier *notify.Notifier, cfg *config.Config, host Host) *Engine {
	e := &Engine{
		keys: keys, notifier: notifier, config: cfg, host: host,
		table: newTable(), started: keys.Now(), sessions: map[int64]*Session{},
	}
	e.call.Engine = e
	notifier.Channels, notifier.Flags = &e.hub, cfg.Notify
	return e
}

// Execute runs one request, at the keyspace's time, and writes its reply to
// the session. It keeps nothing of args.
func (e *Engine) Execute(s *Session, args [][]byte) {
	c := &e.call
	c.session, c.args, c.out, c.db = s, args, s.output(), e.keys.DB(s.db)
	s.lastActive = e.keys.Now()
	err := c.resolve()
	if s.lastCommand = c.command; err == nil {
		err = c.admit()
	}
	if err == nil {
		c.invoke()
	} else {
		c.reject(err)
	}
	c.session, c.args = nil, nil
	s.releasePushes()
}

// call is a command in progress: all that a handler gets.
type call struct {
	*Engine
	session *Session
	command *command
	args    [][]byte
	db      *keyspace.DB
	out     *resp.Writer
	digits  [20]byte // room to print an integer
}

// resolve finds the command, and checks the number of its arguments.
func (c *call) resolve() error {
	c.command = c.table.lookup(c.args)
	switch {
	case c.command == nil:
		return c.table.unknown(c.args)
	case !c.command.accepts(len(c.args)):
		return c.wrongArity()
	}
	return nil
}

// admit checks that the command may run here and now.
func (c *call) admit() error {
	flags := c.command.flags
	if flags&subscribed == 0 && c.session.confined() {
		return errorf("Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context", c.command.name)
	}
	if flags&write != 0 {
		return c.host.Refusal()
	}
	if flags&readonly != 0 {
		return c.host.Doubts().check(c)
	}
	return nil
}

// invoke runs the handler, which either writes a reply or returns an error.
func (c *call) invoke() {
	cmd := c.command
	cmd.calls++
	c.commands++
	if err := cmd.run(c); err != nil {
		cmd.failed++
		c.fail(err)
	}
}

func (c *call) reject(err error) {
	if c.command != nil {
		c.command.rejected++
	}
	c.fail(err)
}

func (c *call) fail(err error) {
	c.errors++
	c.out.Error(err.Error())
}

// lookup returns the command or subcommand that args name, or nil.
func (t table) lookup(args [][]byte) *command {
	c := t.find(args[0])
	if c != nil && c.subcommands != nil && len(args) > 1 {
		return c.subcommands.find(args[1])
	}
	return c
}

func (t table) unknown(args [][]byte) error {
	if parent := t.find(args[0]); parent != nil {
		return errorf("unknown subcommand '%s'. Try %s HELP.", excerpt(args[1], 128), strings.ToUpper(parent.name))
	}
	var shown string
	for _, arg := range args[1:] {
		if len(shown) >= 128 {
			break
		}
		shown += fmt.Sprintf("'%s' ", excerpt(arg, 128-len(shown)))
	}
	return errorf("unknown command '%s', with args beginning with: %s", excerpt(args[0], 128), shown)
}
