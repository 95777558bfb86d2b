package engine

import (
	"strings"

	"github.com/knell-broker/knell/internal/command"
)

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
		case s.multi != nil && c.Command.Flags&command.Immediate == 0:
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
	if err := cmd.Run(&c.Call); err != nil {
		c.Fail(err)
	}
	if len(c.Engine.monitors) > 0 && cmd.Name == "exec" {
		c.showToMonitors()
	}
	if c.Session.tracking != nil && cmd.Flags&(command.ReadOnly|command.KeysOptional) == command.ReadOnly {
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
		err = command.Error("EXECABORT Transaction discarded because of: " + strings.TrimPrefix(err.Error(), "ERR "))
	case s.multi != nil:
		s.multi.spoiled = true
	}
	c.replyError(err)
}

// Fail implements command.Stepper. It answers a command that has run and failed.
func (c *Call) Fail(err error) {
	c.Command.Failed++
	c.replyError(err)
}

func (c *Call) replyError(err error) {
	c.Engine.errors++
	c.Out.Error(err.Error())
}
