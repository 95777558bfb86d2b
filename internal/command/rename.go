package command

import (
	"errors"
	"maps"
	"strings"
)

// Rename changes the name by which clients call a command, or removes the command
// if to is empty. The new name of a command that Knell lacks is entered with nil,
// since a later line may rename it again. EndRenames must follow the last.
func (t Table) Rename(from, to string) error {
	from, to = Lower([]byte(from)), Lower([]byte(to))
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

// EndRenames forgets the new names of commands that Knell lacks.
func (t Table) EndRenames() {
	maps.DeleteFunc(t.Callable, func(_ string, cmd *Command) bool { return cmd == nil })
}
