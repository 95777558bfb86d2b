package admin

import "github.com/knell-broker/knell/internal/command"

func monitorCommands() []spec {
	return []spec{{"monitor", 1, command.Admin | command.NoScript | command.Anytime, nil, monitor, "", "Shows every command as it runs, less passwords."}}
}

func monitor(c *call) error {
	if c.Nested {
		return command.Errorf("MONITOR isn't allowed for DENY BLOCKING client")
	}
	c.Session.Monitor()
	return c.OK()
}
