package engine

import (
	"fmt"
	"slices"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/redis/resp"
)

// Monitor shows the session every command from now on.
func (s *Session) Monitor() {
	if !s.monitoring {
		s.monitoring, s.engine.monitors = true, append(s.engine.monitors, s)
	}
}

func (s *Session) stopMonitoring() {
	if s.monitoring {
		s.monitoring = false
		s.engine.monitors = slices.DeleteFunc(s.engine.monitors, func(other *Session) bool { return other == s })
	}
}

// showToMonitors leaves out administration, as Redis does.
func (c *Call) showToMonitors() {
	if c.Command.Flags&command.Admin != 0 || c.Retrying {
		return
	}
	now, from := c.Keyspace.Now(), c.Session.remote
	if c.Engine.running != nil && c.Engine.running.call.Session == c.Session {
		from = "lua"
	}
	line := fmt.Appendf(nil, "+%d.%06d [%d %s]", now.Unix(), now.Nanosecond()/1000, c.Session.db, from)
	for _, arg := range redact(c.Command, c.Args) {
		line = resp.AppendQuoted(append(line, ' '), arg)
	}
	for _, s := range c.Engine.monitors {
		s.Push(line, []byte("\r\n"))
	}
}

// redact hides the arguments of the commands that may carry a password.
func redact(cmd *command.Command, args [][]byte) [][]byte {
	keep, secret := map[string]int{"auth": 1, "hello": 2, "acl|setuser": 3, "config|set": 3}[cmd.Name]
	if !secret || len(args) <= keep {
		return args
	}
	return append(args[:keep:keep], slices.Repeat([][]byte{[]byte("(redacted)")}, len(args)-keep)...)
}
