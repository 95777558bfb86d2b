package engine

import (
	"fmt"
	"slices"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/config"
)

// spec is a row of the command table whose handler needs the session or the engine.
type spec command.Row[*Call]

// Families returns the whole table, in the order of the reference page: the data
// commands, this package's own, and more.
func Families(more []command.Family) []command.Family {
	return slices.Concat(command.Families(), []command.Family{
		family("pubsub", "", pubSubCommands()),
		family("transactions", "transaction", transactionCommands()),
		family("scripting", "scripting", scriptCommands()),
		family("connection", "connection", connectionCommands()),
		family("connection", "connection", clientCommands()),
	}, more, []command.Family{
		family("connection", "connection", pauseCommands()),
		family("connection", "connection", trackingCommands()),
	})
}

func family(group, category string, rows []spec) command.Family {
	f := command.Family{Group: group, Category: category}
	for _, row := range rows {
		run := row.Run
		f.Specs = append(f.Specs, command.Row[*Call](row).Through(func(c *command.Call) error { return run(CallOf(c)) }))
	}
	return f
}

// Table returns the engine's commands.
func (e *Engine) Table() command.Table { return e.table }

// This does not compile if the settings allow a name that the table cannot find.
const _ = uint(command.LongestName - config.LongestCommandName)

// renameCommands applies rename-command, line by line. A new name is a secret,
// so an error gives only the old one.
func (e *Engine) renameCommands() error {
	for i, words := range e.config.Renames {
		if err := e.table.Rename(words[0], words[1]); err != nil {
			return e.config.At("rename-command", i, fmt.Errorf("rename-command %q: %w", words[0], err))
		}
	}
	e.table.EndRenames()
	return nil
}
