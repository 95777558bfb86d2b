package admin

import (
	"time"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/engine"
)

// Storage is the part of a Host that takes snapshots. It calls back under the
// engine lock, and never before it has returned.
type Storage interface {
	// Save asks for a snapshot that begins after this call. Either function may
	// be nil. begun is called once its moment is fixed, or it has failed.
	Save(purpose Purpose, begun func(), done func(error))
	// Saving returns what the snapshot in progress or asked for is for.
	Saving() Purpose
	// CompactionRefusal returns the error that BGREWRITEAOF must get, or nil.
	CompactionRefusal() error
	// LastSave returns when the last snapshot was finished.
	LastSave() time.Time
	// Stop closes the server, with or without a last snapshot.
	Stop(save bool)
}

// Purpose is a set of reasons for a snapshot, which Redis would tell apart.
type Purpose uint8

// The purposes.
const (
	ForBackup Purpose = 1 << iota
	ForCompaction
)

func storageCommands() []spec {
	return []spec{
		{"save", 1, command.Admin | command.NoScript | command.NoMulti, nil, save, "", "Takes a snapshot and then answers. Other clients do not wait."},
		{"bgsave", -1, command.Admin | command.NoScript, nil, bgSave, "[SCHEDULE]", "Begins a snapshot."},
		{"bgrewriteaof", 1, command.Admin | command.NoScript, nil, compact, "", "Begins a snapshot, and compacts the journal behind it."},
		{"lastsave", 1, command.Anytime | command.Fast | command.Dangerous, nil, lastSave, "", "Returns the Unix time of the last snapshot."},
		{"shutdown", -1, command.Admin | command.NoScript | command.Anytime | command.NoMulti | command.AllowBusy, nil, shutdown, "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]", "Stops the server."},
	}
}

func save(c *call) error {
	answer := c.AnswerLater("OK")
	c.host.Save(ForBackup, nil, func(err error) {
		if err != nil {
			err = command.Errorf("the snapshot failed: %v", err)
		}
		answer(err)
	})
	return nil
}

// bgSave answers once the snapshot's moment is fixed, so that nothing the
// client does afterwards is in it.
func bgSave(c *call) error {
	switch saving := c.host.Saving(); {
	case len(c.Args) > 2 || len(c.Args) == 2 && !command.Is(c.Args[1], "schedule"):
		return command.ErrSyntax
	case saving&ForBackup != 0:
		return command.Errorf("Background save already in progress")
	case saving != 0 || c.Nested:
		c.host.Save(ForBackup, nil, nil)
		return c.Status("Background saving scheduled")
	}
	answer := c.AnswerLater("Background saving started")
	c.host.Save(ForBackup, func() { answer(nil) }, nil)
	return nil
}

func compact(c *call) error {
	if err := c.host.CompactionRefusal(); err != nil {
		return err
	}
	state := "started"
	switch saving := c.host.Saving(); {
	case saving&ForCompaction != 0:
		return command.Errorf("Background append only file rewriting already in progress")
	case saving != 0:
		state = "scheduled"
	}
	c.host.Save(ForCompaction, nil, nil)
	return c.Status("Background append only file rewriting " + state)
}

func lastSave(c *call) error { return c.Integer(c.host.LastSave().Unix()) }

func shutdown(c *call) error {
	var noSave, save, now, force, abort bool
	options := map[string]*bool{"nosave": &noSave, "save": &save, "now": &now, "force": &force, "abort": &abort}
	for _, arg := range c.Args[1:] {
		option := options[command.Lower(arg)]
		if option == nil {
			return command.ErrSyntax
		}
		*option = true
	}
	switch {
	case save && noSave, abort && (noSave || save || now || force):
		return command.ErrSyntax
	case abort:
		return command.Errorf("No shutdown in progress.")
	case c.Engine.Busy() && !noSave:
		return engine.ErrBusy
	}
	answer, host := c.AnswerLater(""), c.host // success has no answer
	save = save || !noSave && len(c.config.Save) > 0
	if !save || force {
		host.Stop(save)
		return nil
	}
	// A server that cannot save must stay up, so try while it still can.
	host.Save(ForBackup, nil, func(err error) {
		if err != nil {
			answer(command.Errorf("Errors trying to SHUTDOWN. Check logs."))
		} else {
			host.Stop(true)
		}
	})
	return nil
}
