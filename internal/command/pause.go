package command

import "time"

func pauseCommands() []Spec {
	const flags = NoScript | Anytime
	return []Spec{
		{"client|pause", -3, flags | Admin, nil, pauseClients, "timeout [WRITE|ALL]", "Holds commands, expiry and eviction for some milliseconds."},
		{"client|unpause", 2, flags | Admin, nil, unpauseClients, "", "Ends a pause."},
		{"client|unblock", -3, flags | Admin, nil, unblockClient, "client-id [TIMEOUT|ERROR]", "Ends a client's wait for a key."},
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
	case len(c.Args) == 3 || Is(c.Args[3], "all"):
	case Is(c.Args[3], "write"):
		mode = writesPaused
	default:
		return Errorf("CLIENT PAUSE mode must be WRITE or ALL")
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
	if c.Engine.pauseMode == notPaused || c.Engine.pauseMode == writesPaused && c.flags()&(Write|MayWrite) == 0 {
		return false
	}
	c.Engine.paused[c.Session] = true
	c.Session.suspend(c.Engine.pauseEnd, true)
	return true
}

func unblockClient(c *Call) error {
	withError := len(c.Args) == 4 && Is(c.Args[3], "error")
	switch {
	case len(c.Args) > 4:
		return c.WrongSubcommand()
	case len(c.Args) == 4 && !withError && !Is(c.Args[3], "timeout"):
		return Errorf("CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	}
	id, err := ParseInt(c.Args[2])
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

type replyMode uint8

const (
	replyOn replyMode = iota
	replyOff
	replySkip // the next one
)

// beginReply decides whether a command is answered. One that changes
// subscriptions always is, since its answers are pushes.
func (s *Session) beginReply(cmd *Command) {
	s.muted = s.replies != replyOn && (cmd == nil || cmd.Flags&(PubSub|Subscribed) != PubSub|Subscribed)
	if s.replies == replySkip {
		s.replies = replyOn
	}
}

func setReplies(c *Call) error {
	mode, ok := map[string]replyMode{"on": replyOn, "off": replyOff, "skip": replySkip}[Lower(c.Args[2])]
	switch s := c.Session; {
	case !ok:
		return ErrSyntax
	case c.Nested: // EXEC has already promised a reply for it
		return Errorf("CLIENT REPLY is not allowed inside a transaction")
	case mode != replySkip || s.replies != replyOff:
		s.replies, s.muted = mode, mode != replyOn
	}
	return c.OK()
}
