package engine

import "github.com/knell-broker/knell/internal/command"

// A long command works in steps, between which the caller gives the engine lock
// up. Execute runs the first step, and Continue the others.

// InSteps implements command.Stepper. Messages for the client wait until the
// last step is over, so that none lands inside the reply.
func (c *Call) InSteps(next command.Step) error {
	c.beginSteps(next)
	c.Session.midReply = c.Session.nextStep != nil && !c.Nested
	return nil
}

// beginSteps is InSteps that lets messages through. A command that ends
// subscriptions needs that, since no message may follow its reply.
func (c *Call) beginSteps(next command.Step) {
	for !next() {
		if !c.Nested { // a transaction or script is atomic as a whole
			c.Session.nextStep = next
			return
		}
	}
}

// Resumed implements command.Stepper.
func (c *Call) Resumed() bool { return c.Session.nextStep != nil }

// CheckRead implements command.Stepper.
func (c *Call) CheckRead(args [][]byte) error {
	if c.Engine.loading {
		return errLoading
	}
	return c.Engine.host.Doubts().check(c.Command, args)
}

// Unfinished reports whether the session needs Continue, for its last command or
// to clear away what it has left behind. A closed session may need it too.
func (s *Session) Unfinished() bool {
	return s.nextStep != nil || len(s.endedWatches) > 0 || s.closed && s.Subscribed()
}

// Continue does one step for a session that is Unfinished. The arguments of its
// last command must still be intact, and no script may be in progress.
func (e *Engine) Continue(s *Session) {
	switch {
	case s.nextStep != nil:
		var done bool
		s.answer(func() { done = s.nextStep() })
		s.lastActive = e.keys.Now()
		if done {
			s.nextStep, s.midReply = nil, false
			s.releasePushes()
		}
	case len(s.endedWatches) > 0:
		s.clearWatches()
	default:
		e.hub.Leave(&s.subscriber, command.StepSize)
	}
}

// abandonSteps drops the rest of a command, and the messages that cannot follow
// half a reply.
func (s *Session) abandonSteps() {
	if s.midReply {
		s.held = nil
	}
	s.nextStep, s.midReply, s.preparing = nil, false, nil
}
