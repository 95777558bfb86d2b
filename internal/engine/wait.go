package engine

import "time"

// Wait is a command that has yet to be answered, or to be run.
type Wait struct {
	Done  chan struct{} // closed when it is over
	Until time.Time     // when to call TimeOut, or zero
	Idle  bool          // nothing is under way, so a client that hangs up ends it
}

// Suspended returns nil unless the last command waits. The session must not be
// given another until the wait is over.
func (s *Session) Suspended() *Wait { return s.wait }

func (s *Session) suspend(until time.Time, idle bool) {
	s.wait = &Wait{make(chan struct{}), until, idle}
}

func (s *Session) resume() {
	s.unblock()
	delete(s.engine.paused, s)
	if s.wait != nil {
		s.lastActive = s.engine.keys.Now()
		close(s.wait.Done)
		s.wait = nil
	}
}

// TimeOut ends the session's wait, if it still has one.
func (s *Session) TimeOut() {
	if s.blocked != nil {
		s.answer(s.output().NullArray)
	}
	s.resume()
}

// AnswerLater suspends the session, and returns the function that answers it.
func (c *Call) AnswerLater(status string) func(error) {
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
