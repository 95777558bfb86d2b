package command

import (
	"fmt"
	"slices"

	"github.com/knell-broker/knell/internal/redis/resp"
)

func monitorCommands() []Spec {
	return []Spec{{"monitor", 1, Admin | NoScript | Anytime, nil, monitor, "", "Shows every command as it runs, less passwords."}}
}

func monitor(c *Call) error {
	if c.Nested {
		return Errorf("MONITOR isn't allowed for DENY BLOCKING client")
	}
	if !c.Session.monitoring {
		c.Session.monitoring, c.Engine.monitors = true, append(c.Engine.monitors, c.Session)
	}
	return c.OK()
}

func (s *Session) stopMonitoring() {
	if s.monitoring {
		s.monitoring = false
		s.engine.monitors = slices.DeleteFunc(s.engine.monitors, func(other *Session) bool { return other == s })
	}
}

// showToMonitors leaves out administration, as Redis does.
func (c *Call) showToMonitors() {
	if c.Command.Flags&Admin != 0 || c.Retrying {
		return
	}
	now, from := c.Engine.keys.Now(), c.Session.remote
	if c.Engine.running != nil && c.Engine.running.call.Session == c.Session {
		from = "lua"
	}
	line := fmt.Appendf(nil, "+%d.%06d [%d %s]", now.Unix(), now.Nanosecond()/1000, c.Session.db, from)
	for _, arg := range c.Command.redact(c.Args) {
		line = resp.AppendQuoted(append(line, ' '), arg)
	}
	for _, s := range c.Engine.monitors {
		s.Push(line, []byte("\r\n"))
	}
}

// redact hides the arguments of the commands that may carry a password.
func (s *Spec) redact(args [][]byte) [][]byte {
	keep, secret := map[string]int{"auth": 1, "hello": 2, "acl|setuser": 3, "config|set": 3}[s.Name]
	if !secret || len(args) <= keep {
		return args
	}
	return append(args[:keep:keep], slices.Repeat([][]byte{[]byte("(redacted)")}, len(args)-keep)...)
}
