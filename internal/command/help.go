package command

import "strings"

// help makes the handler for the HELP that every command with subcommands has.
func help(parent *Command) func(*Call) error {
	return func(c *Call) error {
		subs := parent.Subcommands.Sorted(false)
		c.Out.Array(1 + 2*len(subs))
		c.Out.Status(strings.ToUpper(parent.Name) + " takes these subcommands:")
		for _, sub := range subs {
			c.Out.Status(strings.TrimSpace(strings.ToUpper(sub.Name[len(parent.Name)+1:]) + " " + sub.Syntax))
			c.Out.Status("    " + sub.Summary)
		}
		return nil
	}
}
