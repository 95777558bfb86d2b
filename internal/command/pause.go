package command

import "time"

func pauseCommands() []spec {
	const flags = noScript | anytime
	return []spec{
		{"client|pause", -3, flags | admin, nil, pauseClients, "timeout [WRITE|ALL]", "Holds commands, expiry and eviction for some milliseconds."},
		{"client|unpause", 2, flags | admin, nil, unpauseClients, "", "Ends a pause."},
		{"client|unblock", -3, flags | admin, nil, unblockClient, "client-id [TIMEOUT|ERROR]", "Ends a client's wait for a key."},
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

func pauseClients(c *call) error {
	mode := allPaused
	switch {
	case len(c.args) > 4:
		return c.wrongSubcommand()
	case len(c.args) == 3 || is(c.args[3], "all"):
	case is(c.args[3], "write"):
		mode = writesPaused
	default:
		return errorf("CLIENT PAUSE mode must be WRITE or ALL")
	}
	until, err := c.parseTimeoutMillis(c.args[2])
	if err != nil {
		return err
	}
	if end := time.UnixMilli(until); end.After(c.pauseEnd) {
		c.pauseEnd = end
	}
	c.pauseMode = max(c.pauseMode, mode)
	if c.paused == nil {
		c.paused = map[*Session]bool{}
	}
	return c.ok()
}

func unpauseClients(c *call) error {
	c.unpause()
	return c.ok()
}

func (e *Engine) unpause() {
	for s := range e.paused {
		s.resume()
	}
	e.pause = pause{}
}

// mustPause suspends the session if its command may not run yet.
func (c *call) mustPause() bool {
	if c.pauseMode == notPaused || c.pauseMode == writesPaused && c.flags()&(write|mayWrite) == 0 {
		return false
	}
	c.paused[c.session] = true
	c.session.suspend(c.pauseEnd, true)
	return true
}

func unblockClient(c *call) error {
	withError := len(c.args) == 4 && is(c.args[3], "error")
	switch {
	case len(c.args) > 4:
		return c.wrongSubcommand()
	case len(c.args) == 4 && !withError && !is(c.args[3], "timeout"):
		return errorf("CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	}
	id, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	s := c.sessions[id]
	switch {
	case s == nil || s.blocked == nil:
		return c.count(0)
	case withError:
		s.answer(func() { s.out.Error("UNBLOCKED client unblocked via CLIENT UNBLOCK") })
		s.resume()
	default:
		s.TimeOut()
	}
	return c.count(1)
}

type replyMode uint8

const (
	replyOn replyMode = iota
	replyOff
	replySkip // the next one
)

// beginReply decides whether a command is answered. One that changes
// subscriptions always is, since its answers are pushes.
func (s *Session) beginReply(cmd *command) {
	s.muted = s.replies != replyOn && (cmd == nil || cmd.flags&(pubSub|subscribed) != pubSub|subscribed)
	if s.replies == replySkip {
		s.replies = replyOn
	}
}

func setReplies(c *call) error {
	mode, ok := map[string]replyMode{"on": replyOn, "off": replyOff, "skip": replySkip}[lower(c.args[2])]
	switch s := c.session; {
	case !ok:
		return errSyntax
	case c.nested: // EXEC has already promised a reply for it
		return errorf("CLIENT REPLY is not allowed inside a transaction")
	case mode != replySkip || s.replies != replyOff:
		s.replies, s.muted = mode, mode != replyOn
	}
	return c.ok()
}
