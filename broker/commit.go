package broker

// lock takes the engine lock for a client, who may find a script in progress.
func (s *Server) lock() {
	if s.mu.Lock(); !s.inScript {
		s.doubts, s.refusal = s.gate.Check()
	}
}

// begin takes the engine lock for the server's own work, once no script is in
// progress, and reads the clock.
func (s *Server) begin() {
	for s.mu.Lock(); s.inScript; {
		s.scriptMoved.Wait()
	}
	s.doubts, s.refusal = s.gate.Check()
	s.setTime()
}

// setTime reads the clock. While the gate refuses changes, keys cannot expire.
func (s *Server) setTime() { s.engine.SetTime(s.clock.Now(), s.refusal != nil) }

// commit sends all that happened under the engine lock on its way, and gives
// the lock up. If self is not nil, it will flush its own output. It returns the
// position at which all that is safe.
func (s *Server) commit(self *conn) (position uint64) {
	s.engine.Settle()
	if s.abandoned { // half a script is in the keyspace, and no one may hear of it
		s.changes.reset()
		for _, c := range s.withOutput {
			c.out.Abort()
		}
	}
	s.changes.Notices = s.changes.notices.Bytes
	position = s.gate.Append(&s.changes.Commit)
	if s.changes.Count > 0 {
		s.backlog.Add(&s.changes.Commit)
	}
	if len(s.changes.messages) > 0 {
		s.sharer.add(s.changes.messages, position)
	}
	if self != nil {
		self.position = position
	}
	s.changes.reset()

	for i, c := range s.withOutput {
		var whole bool
		if c.chunk.Bytes, whole = c.session.TakeOutput(); !whole {
			c.drop(overOwnLimit)
		}
		c.out.Add(c.chunk, position)
		c.chunk, s.withOutput[i] = nil, nil
		if c.enforceOutputLimit(); c != self {
			c.out.Start()
		}
	}
	s.withOutput = s.withOutput[:0]
	s.enforceTotalOutput()

	if wake := s.engine.Wake(); wake < s.cycleWakes {
		s.cycleWakes = wake
		signal(s.wakeCycle)
	}
	s.mu.Unlock()
	return position
}
