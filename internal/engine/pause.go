package engine

import (
	"time"

	"github.com/knell-broker/knell/internal/command"
)

func pauseCommands() []spec {
	const flags = command.NoScript | command.Anytime
	return []spec{
		{"client|pause", -3, flags | command.Admin, nil, pauseClients, "timeout [WRITE|ALL]", "Holds commands, expiry and eviction for some milliseconds."},
		{"client|unpause", 2, flags | command.Admin, nil, unpauseClients, "", "Ends a pause."},
		{"client|unblock", -3, flags | command.Admin, nil, unblockClient, "client-id [TIMEOUT|ERROR]", "Ends a client's wait for a key."},
		{"client|reply", 3, flags, nil, setReplies, "<ON|OFF|SKIP>", "Turns this connection's replies on or off."},
	}
}

type pause struct {
	pauseMode pauseMode
	pauseEnd  time.Time
	paused    map[*Session]bool
}

type pauseMode uint8

const (
	notPaused pauseMode = iota
	writesPaused
	allPaused
)

func pauseClients(c *Call) error {
	mode := allPaused
	switch {
	case len(c.Args) > 4:
		return c.WrongSubcommand()
	case len(c.Args) == 3 || command.Is(c.Args[3], "all"):
	case command.Is(c.Args[3], "write"):
		mode = writesPaused
	default:
		return command.Errorf("CLIENT PAUSE mode must be WRITE or ALL")
	}
	until, err := c.ParseTimeoutMillis(c.Args[2])
	if err != nil {
		return err
	}
	if end := time.UnixMilli(until); end.After(c.Engine.pauseEnd) {
		c.Engine.pauseEnd = end
	}
	c.Engine.pauseMode = max(c.Engine.pauseMode, mode)
	if c.Engine.paused == nil {
		c.Engine.paused = map[*Session]bool{}
	}
	return c.OK()
}

func unpauseClients(c *Call) error {
	c.Engine.unpause()
	return c.OK()
}

func (e *Engine) unpause() {
	for s := range e.paused {
		s.resume()
	}
	e.pause = pause{}
}

// mustPause suspends the session if its command may not run yet.
func (c *Call) mustPause() bool {
	if c.Engine.pauseMode == notPaused || c.Engine.pauseMode == writesPaused && c.flags()&(command.Write|command.MayWrite) == 0 {
		return false
	}
	c.Engine.paused[c.Session] = true
	c.Session.suspend(c.Engine.pauseEnd, true)
	return true
}

func unblockClient(c *Call) error {
	withError := len(c.Args) == 4 && command.Is(c.Args[3], "error")
	switch {
	case len(c.Args) > 4:
		return c.WrongSubcommand()
	case len(c.Args) == 4 && !withError && !command.Is(c.Args[3], "timeout"):
		return command.Errorf("CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	}
	id, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	s := c.Engine.sessions[id]
	switch {
	case s == nil || s.blocked == nil:
		return c.Count(0)
	case withError:
		s.answer(func() { s.out.Error("UNBLOCKED client unblocked via CLIENT UNBLOCK") })
		s.resume()
	default:
		s.TimeOut()
	}
	return c.Count(1)
}
