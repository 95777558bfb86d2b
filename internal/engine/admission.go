package engine

import (
	"errors"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/keyspace"
)

// flags returns the command's flags, or for EXEC, also those of all that it will run.
func (c *Call) flags() command.Flag {
	if t := c.Session.multi; t != nil && c.Command.Name == "exec" {
		return c.Command.Flags | t.flags&(command.Write|command.DenyOOM|command.MayWrite)
	}
	return c.Command.Flags
}

// admit checks that a client's command may run here and now.
func (c *Call) admit() error {
	flags := c.flags()
	if flags&command.NoAuth == 0 && !c.Session.LoggedIn() {
		return errNoAuth
	}
	if err := c.checkAnywhere(); err != nil {
		return err
	}
	switch {
	case flags&command.NoMulti != 0 && c.Session.multi != nil:
		return command.Errorf("Command not allowed inside a transaction")
	case flags&command.Subscribed == 0 && c.Session.confined():
		return command.Errorf("Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context", c.Command.Name)
	case c.Engine.loading && flags&command.Loading == 0:
		return errLoading
	case c.Engine.running != nil && flags&command.AllowBusy == 0:
		return ErrBusy
	case flags&command.Write != 0:
		if err := c.Engine.host.Refusal(); err != nil && !c.sparedBy(err) {
			return err
		}
		if c.Engine.makeRoom() == outOfMemory && flags&command.DenyOOM != 0 {
			return errOOM
		}
	}
	return nil
}

// checkAnywhere applies to every command, wherever it comes from.
func (c *Call) checkAnywhere() error {
	if !c.Session.user.Unrestricted() { // most users are, and this spares them a call
		if err := c.checkPermissions(); err != nil {
			return err
		}
	}
	flags := c.Command.Flags
	if flags&command.ReadOnly != 0 {
		return c.Engine.host.Doubts().check(c.Command, c.Args)
	}
	if flags&(command.Write|command.Consumes) == command.Write && c.Engine.config.Feed.StreamLength > 0 {
		for name, use := range c.Command.KeysIn(c.Args) {
			if c.Keyspace.IsEvents(name) && !strings.HasPrefix(use, "RO") {
				return command.Errorf("%s is written by the server alone; clients can read it and use consumer groups on it", keyspace.EventsKey)
			}
		}
	}
	return nil
}

// Doubts is the keys that must not be read, as when the journal has failed to
// take their latest change.
type Doubts struct {
	Err  error
	Keys map[string]bool // in any database
	All  bool
}

func (d *Doubts) check(cmd *command.Command, args [][]byte) error {
	if d == nil {
		return nil
	}
	names := cmd.KeyNames(args)
	if d.All || len(names) == 0 || slices.ContainsFunc(names, func(name string) bool { return d.Keys[name] }) {
		return d.Err
	}
	return nil
}

// Loading returns what SetLoading last said.
func (e *Engine) Loading() bool { return e.loading }

// SetLoading says whether the data is yet to be loaded, and so must not be served.
func (e *Engine) SetLoading(loading bool) { e.loading = loading }

const errLoading command.Error = "LOADING Redis is loading the dataset in memory"

// Shortage is a refusal that spares the writes which add no data, as running out
// of memory does, so that clients can delete their way out of it.
type Shortage struct{ Err error }

func (s Shortage) Error() string { return s.Err.Error() }

// ErrBacklog is the refusal while the feed's backlog is full. It spares the consumer
// groups of the stream of events, which raise no events and must keep up with it.
const ErrBacklog command.Error = "BACKLOG the undelivered events are over feed-max-backlog, so writes are refused until NATS takes them; see INFO feed"

// sparedBy reports whether a refusal lets this write through.
func (c *Call) sparedBy(refusal error) bool {
	flags := c.flags()
	if errors.Is(refusal, ErrBacklog) && flags&command.Consumes != 0 {
		return !slices.ContainsFunc(c.Command.KeyNames(c.Args), func(name string) bool { return !c.Keyspace.IsEvents([]byte(name)) })
	}
	return flags&command.DenyOOM == 0 && errors.As(refusal, new(Shortage))
}
