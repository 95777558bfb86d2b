package command

import "slices"

// A command that need not be atomic does its work in steps, between which the
// caller gives the engine lock up. Execute runs the first step, and Continue the
// others. The session gets no other command meanwhile.

const (
	// stepSize is how many names, keys or elements a step deals with.
	StepSize = 256
	// stepOutput ends a step whose elements prove to be long.
	stepOutput = 256 << 10
)

// Step does some of a command's work, and reports whether that was the last.
type Step func() (done bool)

// inSteps ends a handler whose work may be long. Messages for the client wait
// until it is over, so that none lands inside the reply.
func (c *Call) InSteps(next Step) error {
	c.beginSteps(next)
	c.Session.midReply = c.Session.nextStep != nil && !c.Nested
	return nil
}

// beginSteps is inSteps that lets messages through. A command that ends
// subscriptions needs that, since no message may follow its reply.
func (c *Call) beginSteps(next Step) {
	for !next() {
		if !c.Nested { // a transaction or script is atomic as a whole
			c.Session.nextStep = next
			return
		}
	}
}

// ForEach returns the steps that visit some arguments.
func ForEach(args [][]byte, visit func(arg []byte)) Step {
	return func() bool {
		n := min(len(args), StepSize)
		for _, arg := range args[:n] {
			visit(arg)
		}
		args = args[n:]
		return len(args) == 0
	}
}

// gather ends a handler whose reply is a list of unknown length. It calls find
// until that is done, then open, and then writes the list.
func (c *Call) Gather(find func() (found []string, done bool, err error), open func()) error {
	var pages [][]string
	total, complete := 0, false
	return c.InSteps(func() bool {
		if !complete {
			found, done, err := find()
			if err != nil {
				c.Command.Failed++
				c.fail(err)
				return true
			}
			pages, total, complete = slices.AppendSeq(pages, slices.Chunk(found, 2*StepSize)), total+len(found), done
			if !complete {
				return false
			}
			open()
			c.Out.Array(total)
		}
		for written := 0; len(pages) > 0 && written < StepSize; pages = pages[1:] {
			for _, item := range pages[0] {
				c.Out.String(item)
			}
			written += len(pages[0])
		}
		return len(pages) == 0
	})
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
		e.hub.Leave(&s.subscriber, StepSize)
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
