package command

import (
	"errors"
	"slices"
	"time"
)

// Storage is the part of a Host that takes snapshots. It calls back under the
// engine lock, and never before it has returned.
type Storage interface {
	// Save asks for a snapshot that begins after this call. Either function may
	// be nil. begun is called once its moment is fixed, or it has failed.
	Save(purpose Purpose, begun func(), done func(error))
	// Saving returns what the snapshot in progress or asked for is for.
	Saving() Purpose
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

// Shortage is a refusal that spares the writes which add no data, as running out
// of memory does, so that clients can delete their way out of it.
type Shortage struct{ Err error }

func (s Shortage) Error() string { return s.Err.Error() }

// ErrBacklog is the refusal while the feed's backlog is full. It spares the consumer
// groups of the stream of events, which raise no events and must keep up with it.
const ErrBacklog Error = "BACKLOG the undelivered events are over feed-max-backlog, so writes are refused until NATS takes them; see INFO feed"

// sparedBy reports whether a refusal lets this write through.
func (c *call) sparedBy(refusal error) bool {
	flags := c.flags()
	if errors.Is(refusal, ErrBacklog) && flags&Consumes != 0 {
		return !slices.ContainsFunc(c.Command.KeyNames(c.Args), func(name string) bool { return !c.Engine.keys.IsEvents([]byte(name)) })
	}
	return flags&DenyOOM == 0 && errors.As(refusal, new(Shortage))
}

func storageCommands() []Spec {
	return []Spec{
		{"save", 1, Admin | NoScript | NoMulti, nil, save, "", "Takes a snapshot and then answers. Other clients do not wait."},
		{"bgsave", -1, Admin | NoScript, nil, bgSave, "[SCHEDULE]", "Begins a snapshot."},
		{"bgrewriteaof", 1, Admin | NoScript, nil, compact, "", "Begins a snapshot, and compacts the journal behind it."},
		{"lastsave", 1, Anytime | Fast | Dangerous, nil, lastSave, "", "Returns the Unix time of the last snapshot."},
		{"shutdown", -1, Admin | NoScript | Anytime | NoMulti | AllowBusy, nil, shutdown, "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]", "Stops the server."},
	}
}

// answerLater suspends the session, and returns the function that answers it.
func (c *call) AnswerLater(status string) func(error) {
	s := c.Session
	s.suspend(time.Time{}, false)
	return func(err error) {
		switch {
		case s.closed:
		case err != nil:
			s.answer(func() { s.out.Error(err.Error()) })
		default:
			s.answer(func() { s.out.Status(status) })
		}
		s.resume()
	}
}

func save(c *call) error {
	answer := c.AnswerLater("OK")
	c.host.Save(ForBackup, nil, func(err error) {
		if err != nil {
			err = Errorf("the snapshot failed: %v", err)
		}
		answer(err)
	})
	return nil
}

// bgSave answers once the snapshot's moment is fixed, so that nothing the
// client does afterwards is in it.
func bgSave(c *call) error {
	switch saving := c.host.Saving(); {
	case len(c.Args) > 2 || len(c.Args) == 2 && !Is(c.Args[1], "schedule"):
		return ErrSyntax
	case saving&ForBackup != 0:
		return Errorf("Background save already in progress")
	case saving != 0 || c.Nested:
		c.host.Save(ForBackup, nil, nil)
		return c.Status("Background saving scheduled")
	}
	answer := c.AnswerLater("Background saving started")
	c.host.Save(ForBackup, func() { answer(nil) }, nil)
	return nil
}

func compact(c *call) error {
	state := "started"
	switch saving := c.host.Saving(); {
	case c.roleName() != "master":
		return Errorf("only the primary compacts a replica set's log")
	case !c.config.AppendOnly && !c.config.Replica.On:
		return Errorf("there is no journal to rewrite, since appendonly is no")
	case saving&ForCompaction != 0:
		return Errorf("Background append only file rewriting already in progress")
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
		option := options[Lower(arg)]
		if option == nil {
			return ErrSyntax
		}
		*option = true
	}
	switch {
	case save && noSave, abort && (noSave || save || now || force):
		return ErrSyntax
	case abort:
		return Errorf("No shutdown in progress.")
	case c.running != nil && !noSave:
		return ErrBusy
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
			answer(Errorf("Errors trying to SHUTDOWN. Check logs."))
		} else {
			host.Stop(true)
		}
	})
	return nil
}
