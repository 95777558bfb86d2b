package command

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/redis/resp"
	"github.com/knell-broker/knell/keyspace"
)

// Call is a command in progress: all that a handler gets.
type Call struct {
	*Engine
	Session *Session
	Command *Command
	Args    [][]byte
	DB      *keyspace.DB
	Out     *resp.Writer

	Nested   bool     // in a transaction or script, where nothing may wait
	Retrying bool     // it was blocked, and one of its keys has changed
	digits   [20]byte // room to print an integer
}

// Execute runs one request and writes its reply to the session, or suspends the
// session. If it returns false the request has not run, and must be given again
// after the wait. It keeps nothing of args.
func (e *Engine) Execute(s *Session, args [][]byte) (ran bool) {
	c := &s.call
	c.Args, c.Out, c.DB = args, s.output(), e.keys.DB(s.db)
	err := c.resolve()
	s.lastActive, s.lastCommand = e.keys.Now(), c.Command
	if err == nil && s.LoggedIn() && c.mustPause() {
		return false
	}
	outer := e.current // a script's, if it has yielded
	e.current = s
	s.beginReply(c.Command)
	s.invoked = false
	s.answer(func() {
		if err == nil {
			err = c.admit()
		}
		switch {
		case err != nil:
			c.reject(err)
		case s.multi != nil && c.Command.Flags&Immediate == 0:
			c.enqueue()
		default:
			s.invoked = true
			c.invoke()
		}
	})
	e.current, c.Args = outer, nil
	s.endCaching(c.Command)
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
		if Is(first[0], "zadd") || Is(first[0], "zincrby") {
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
func (c *Call) inner(args [][]byte, out *resp.Writer) *Call {
	return &Call{Engine: c.Engine, Session: c.Session, Args: args, DB: c.Engine.keys.DB(c.Session.db), Out: out, Nested: true}
}

// resolve finds the command, and checks the number of its arguments.
func (c *Call) resolve() error {
	c.Command = c.Engine.table.Callable.Lookup(c.Args)
	switch {
	case c.Command == nil:
		return c.Engine.table.Callable.Unknown(c.Args)
	case !c.Command.Accepts(len(c.Args)):
		return c.WrongArity()
	}
	return nil
}

// flags returns the command's flags, or for EXEC, also those of all that it will run.
func (c *Call) flags() Flag {
	if t := c.Session.multi; t != nil && c.Command.Name == "exec" {
		return c.Command.Flags | t.flags&(Write|DenyOOM|MayWrite)
	}
	return c.Command.Flags
}

// admit checks that a client's command may run here and now.
func (c *Call) admit() error {
	flags := c.flags()
	if flags&NoAuth == 0 && !c.Session.LoggedIn() {
		return errNoAuth
	}
	if err := c.checkAnywhere(); err != nil {
		return err
	}
	switch {
	case flags&NoMulti != 0 && c.Session.multi != nil:
		return Errorf("Command not allowed inside a transaction")
	case flags&Subscribed == 0 && c.Session.confined():
		return Errorf("Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context", c.Command.Name)
	case c.Engine.loading && flags&Loading == 0:
		return errLoading
	case c.Engine.running != nil && flags&AllowBusy == 0:
		return ErrBusy
	case flags&Write != 0:
		if err := c.Engine.host.Refusal(); err != nil && !c.sparedBy(err) {
			return err
		}
		if c.Engine.makeRoom() == outOfMemory && flags&DenyOOM != 0 {
			return errOOM
		}
	}
	return nil
}

// checkAnywhere applies to every command, wherever it comes from.
func (c *Call) checkAnywhere() error {
	if err := c.checkPermissions(); err != nil {
		return err
	}
	flags := c.Command.Flags
	if flags&ReadOnly != 0 {
		return c.Engine.host.Doubts().check(c)
	}
	if flags&(Write|Consumes) == Write && c.Engine.config.Feed.StreamLength > 0 {
		for name, use := range c.Command.KeysIn(c.Args) {
			if c.Engine.keys.IsEvents(name) && !strings.HasPrefix(use, "RO") {
				return Errorf("%s is written by the server alone; clients can read it and use consumer groups on it", keyspace.EventsKey)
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

func (d *Doubts) check(c *Call) error {
	if d == nil {
		return nil
	}
	names := c.Command.KeyNames(c.Args)
	if d.All || len(names) == 0 || slices.ContainsFunc(names, func(name string) bool { return d.Keys[name] }) {
		return d.Err
	}
	return nil
}

// invoke runs the handler, which either writes a reply or returns an error.
func (c *Call) invoke() {
	cmd := c.Command
	if !c.Retrying {
		cmd.Calls++
		c.Engine.commands++
	}
	// A script shows before its commands, and EXEC after.
	if len(c.Engine.monitors) > 0 && cmd.Name != "exec" {
		c.showToMonitors()
	}
	if err := cmd.Run(c); err != nil {
		cmd.Failed++
		c.fail(err)
	}
	if len(c.Engine.monitors) > 0 && cmd.Name == "exec" {
		c.showToMonitors()
	}
	if c.Session.tracking != nil && cmd.Flags&(ReadOnly|KeysOptional) == ReadOnly {
		c.rememberKeys()
	}
}

// reject answers a command that did not run. That spoils a transaction.
func (c *Call) reject(err error) {
	if c.Command != nil {
		c.Command.Rejected++
	}
	switch s := c.Session; {
	case c.Nested:
	case c.Command != nil && c.Command.Name == "exec":
		s.endTransaction()
		err = Error("EXECABORT Transaction discarded because of: " + strings.TrimPrefix(err.Error(), "ERR "))
	case s.multi != nil:
		s.multi.spoiled = true
	}
	c.fail(err)
}

func (c *Call) fail(err error) {
	c.Engine.errors++
	c.Out.Error(err.Error())
}

// lookup returns the command or subcommand that args name, or nil.
func (t Index) Lookup(args [][]byte) *Command {
	c := t.Find(args[0])
	if c != nil && c.Subcommands != nil && len(args) > 1 {
		return c.Subcommands.Find(args[1])
	}
	return c
}

func (t Index) Unknown(args [][]byte) error {
	if t.Find(args[0]) != nil {
		return Errorf("unknown subcommand '%s'. Try %s HELP.", Excerpt(args[1], 128), bytes.ToUpper(args[0]))
	}
	var shown string
	for _, arg := range args[1:] {
		if len(shown) >= 128 {
			break
		}
		shown += fmt.Sprintf("'%s' ", Excerpt(arg, 128-len(shown)))
	}
	return Errorf("unknown command '%s', with args beginning with: %s", Excerpt(args[0], 128), shown)
}

// call is the view that the commands which look at the server have.
type call = Call
