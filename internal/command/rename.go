package command

import (
	"errors"
	"fmt"
	"maps"
	"strings"
)

// renameCommands applies rename-command, line by line. A new name is a secret,
// so an error gives only the old one.
func (e *Engine) renameCommands() error {
	for i, words := range e.config.Renames {
		if err := e.table.Rename(IndexKey(words[0]), IndexKey(words[1])); err != nil {
			return e.config.At("rename-command", i, fmt.Errorf("rename-command %q: %w", words[0], err))
		}
	}
	maps.DeleteFunc(e.table.Callable, func(_ string, cmd *Command) bool { return cmd == nil })
	return nil
}

// rename removes the command if to is empty. The new name of a command that
// Knell lacks is entered with nil, since a later line may rename it again.
func (t Table) Rename(from, to string) error {
	cmd, known := t.Callable[from]
	if !known && strings.Contains(from, "|") {
		return errors.New("a subcommand cannot be renamed; deny it in the users' rules")
	}
	if !known && (t.Index[from] != nil || !isAbsent(from)) {
		return errors.New("there is no such command, or an earlier line has renamed it")
	}
	delete(t.Callable, from)
	if _, taken := t.Callable[to]; taken {
		return errors.New("another command has the new name already")
	}
	if to != "" {
		t.Callable[to] = cmd
	}
	return nil
}
