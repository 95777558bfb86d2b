package command

import (
	"fmt"
	"slices"

	"github.com/knell-broker/knell/internal/redis/resp"
)

func monitorCommands() []spec {
	return []spec{{"monitor", 1, admin | noScript | anytime, nil, monitor, "", "Shows every command as it runs, less passwords."}}
}

func monitor(c *call) error {
	if c.nested {
		return errorf("MONITOR isn't allowed for DENY BLOCKING client")
	}
	if !c.session.monitoring {
		c.session.monitoring, c.monitors = true, append(c.monitors, c.session)
	}
	return c.ok()
}

func (s *Session) stopMonitoring() {
	if s.monitoring {
		s.monitoring = false
		s.engine.monitors = slices.DeleteFunc(s.engine.monitors, func(other *Session) bool { return other == s })
	}
}

// showToMonitors leaves out administration, as Redis does.
func (c *call) showToMonitors() {
	if c.command.flags&admin != 0 || c.retrying {
		return
	}
	now, from := c.keys.Now(), c.session.remote
	if c.running != nil && c.running.call.session == c.session {
		from = "lua"
	}
	line := fmt.Appendf(nil, "+%d.%06d [%d %s]", now.Unix(), now.Nanosecond()/1000, c.session.db, from)
	for _, arg := range c.command.redact(c.args) {
		line = resp.AppendQuoted(append(line, ' '), arg)
	}
	for _, s := range c.monitors {
		s.Push(line, []byte("\r\n"))
	}
}

// redact hides the arguments of the commands that may carry a password.
func (s *spec) redact(args [][]byte) [][]byte {
	keep, secret := map[string]int{"auth": 1, "hello": 2, "acl|setuser": 3, "config|set": 3}[s.name]
	if !secret || len(args) <= keep {
		return args
	}
	return append(args[:keep:keep], slices.Repeat([][]byte{[]byte("(redacted)")}, len(args)-keep)...)
}
