package engine

import (
	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/redis/resp"
)

// Call is a command in progress, as the handlers of this package and of admin see
// it. A data command gets only the embedded part, to which this is the Host.
type Call struct {
	command.Call
	Engine  *Engine
	Session *Session
}

// CallOf returns the whole of a call that an engine has made.
func CallOf(c *command.Call) *Call { return c.Host.(*Call) }

// bind ties a call to its session, and returns it.
func (c *Call) bind(s *Session) *Call {
	e := s.engine
	c.Engine, c.Session = e, s
	c.Keyspace, c.Settings, c.Host, c.DB = e.keys, &e.settings, c, e.keys.DB(s.db)
	return c
}

// inner returns a call for a command within this one.
func (c *Call) inner(args [][]byte, out *resp.Writer) *Call {
	inner := &Call{Call: command.Call{Args: args, Out: out, Nested: true}}
	return inner.bind(c.Session)
}
