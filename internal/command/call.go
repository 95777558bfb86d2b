package command

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/redis/resp"
	"github.com/knell-broker/knell/keyspace"
)

// call is a command in progress: all that a handler gets.
type call struct {
	*Engine
	session *Session
	command *command
	args    [][]byte
	db      *keyspace.DB
	out     *resp.Writer

	nested   bool     // in a transaction or script, where nothing may wait
	retrying bool     // it was blocked, and one of its keys has changed
	digits   [20]byte // room to print an integer
}

// Execute runs one request and writes its reply to the session, or suspends the
// session. If it returns false the request has not run, and must be given again
// after the wait. It keeps nothing of args.
func (e *Engine) Execute(s *Session, args [][]byte) (ran bool) {
	c := &s.call
	c.args, c.out, c.db = args, s.output(), e.keys.DB(s.db)
	err := c.resolve()
	s.lastActive, s.lastCommand = e.keys.Now(), c.command
	if err == nil && s.LoggedIn() && c.mustPause() {
		return false
	}
	outer := e.current // a script's, if it has yielded
	e.current = s
	s.beginReply(c.command)
	s.invoked = false
	s.answer(func() {
		if err == nil {
			err = c.admit()
		}
		switch {
		case err != nil:
			c.reject(err)
		case s.multi != nil && c.command.flags&immediate == 0:
			c.enqueue()
		default:
			s.invoked = true
			c.invoke()
		}
	})
	e.current, c.args = outer, nil
	s.endCaching(c.command)
	s.releasePushes()
	e.Settle()
	if e.config.MaxMemory > 0 && outer == nil {
		e.makeRoom()
	}
	return true
}

// Prefetch prepares for a pipeline. It guesses that each first argument is a key,
// or if the pipeline begins and ends on one key, that a member follows it.
func (e *Engine) Prefetch(s *Session, commands [][][]byte) {
	first, last, at := commands[0], commands[len(commands)-1], 1
	if len(first) > 2 && len(last) > 2 && bytes.Equal(first[1], last[1]) {
		at = 2
		if is(first[0], "zadd") || is(first[0], "zincrby") {
			at = 3 // after the score
		}
	}
	names := e.prefetching[:0]
	for _, args := range commands[:min(len(commands), len(e.prefetching))] {
		if len(args) > at {
			names = append(names, args[at])
		}
	}
	db := e.keys.DB(s.db)
	if at == 1 {
		db.Prefetch(names)
	} else {
		db.PrefetchMembers(first[1], names)
	}
	clear(names)
}

// inner returns a call for a command within this one.
func (c *call) inner(args [][]byte, out *resp.Writer) *call {
	return &call{Engine: c.Engine, session: c.session, args: args, db: c.keys.DB(c.session.db), out: out, nested: true}
}

// resolve finds the command, and checks the number of its arguments.
func (c *call) resolve() error {
	c.command = c.table.callable.lookup(c.args)
	switch {
	case c.command == nil:
		return c.table.callable.unknown(c.args)
	case !c.command.accepts(len(c.args)):
		return c.wrongArity()
	}
	return nil
}

// flags returns the command's flags, or for EXEC, also those of all that it will run.
func (c *call) flags() flag {
	if t := c.session.multi; t != nil && c.command.name == "exec" {
		return c.command.flags | t.flags&(write|denyOOM|mayWrite)
	}
	return c.command.flags
}

// admit checks that a client's command may run here and now.
func (c *call) admit() error {
	flags := c.flags()
	if flags&noAuth == 0 && !c.session.LoggedIn() {
		return errNoAuth
	}
	if err := c.checkAnywhere(); err != nil {
		return err
	}
	switch {
	case flags&noMulti != 0 && c.session.multi != nil:
		return errorf("Command not allowed inside a transaction")
	case flags&subscribed == 0 && c.session.confined():
		return errorf("Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context", c.command.name)
	case c.loading && flags&loading == 0:
		return errLoading
	case c.running != nil && flags&allowBusy == 0:
		return errBusy
	case flags&write != 0:
		if err := c.host.Refusal(); err != nil && !c.sparedBy(err) {
			return err
		}
		if c.makeRoom() == outOfMemory && flags&denyOOM != 0 {
			return errOOM
		}
	}
	return nil
}

// checkAnywhere applies to every command, wherever it comes from.
func (c *call) checkAnywhere() error {
	if err := c.checkPermissions(); err != nil {
		return err
	}
	flags := c.command.flags
	if flags&readonly != 0 {
		return c.host.Doubts().check(c)
	}
	if flags&(write|consumes) == write && c.config.Feed.StreamLength > 0 {
		for name, use := range c.command.keysIn(c.args) {
			if c.keys.IsEvents(name) && !strings.HasPrefix(use, "RO") {
				return errorf("%s is written by the server alone; clients can read it and use consumer groups on it", keyspace.EventsKey)
			}
		}
	}
	return nil
}

// Doubts is the keys that must not be read, as when the journal has failed to
// take their latest change.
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

// invoke runs the handler, which either writes a reply or returns an error.
func (c *call) invoke() {
	cmd := c.command
	if !c.retrying {
		cmd.calls++
		c.commands++
	}
	// A script shows before its commands, and EXEC after.
	if len(c.monitors) > 0 && cmd.name != "exec" {
		c.showToMonitors()
	}
	if err := cmd.run(c); err != nil {
		cmd.failed++
		c.fail(err)
	}
	if len(c.monitors) > 0 && cmd.name == "exec" {
		c.showToMonitors()
	}
	if c.session.tracking != nil && cmd.flags&(readonly|keysOptional) == readonly {
		c.rememberKeys()
	}
}

// reject answers a command that did not run. That spoils a transaction.
func (c *call) reject(err error) {
	if c.command != nil {
		c.command.rejected++
	}
	switch s := c.session; {
	case c.nested:
	case c.command != nil && c.command.name == "exec":
		s.endTransaction()
		err = Error("EXECABORT Transaction discarded because of: " + strings.TrimPrefix(err.Error(), "ERR "))
	case s.multi != nil:
		s.multi.spoiled = true
	}
	c.fail(err)
}

func (c *call) fail(err error) {
	c.errors++
	c.out.Error(err.Error())
}

// lookup returns the command or subcommand that args name, or nil.
func (t index) lookup(args [][]byte) *command {
	c := t.find(args[0])
	if c != nil && c.subcommands != nil && len(args) > 1 {
		return c.subcommands.find(args[1])
	}
	return c
}

func (t index) unknown(args [][]byte) error {
	if t.find(args[0]) != nil {
		return errorf("unknown subcommand '%s'. Try %s HELP.", excerpt(args[1], 128), bytes.ToUpper(args[0]))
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
