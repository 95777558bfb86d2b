package server

// Commit sends all that happened under the engine lock on its way, and gives the
// lock up. The store gets the commit, the backlog its events, and each client its
// output, which leaves once the store has made the commit safe. Commit does not
// wait for that. It returns the position for which to wait.
func (l *Locked) Commit() (position uint64) { return l.commitFor(nil) }

// commitFor is Commit for a client that will write its own output, or for nil.
func (l *Locked) commitFor(self *Client) (position uint64) {
	s := l.server
	l.Engine.Settle()
	if l.script.abandoned { // half a script is in the keyspace, and no one may hear of it
		l.changes.reset()
		for _, c := range l.clients.withOutput {
			c.conn.out.Abort()
		}
	}

	commit := l.changes.finish()
	position = s.store.Append(l, commit)
	if commit.Count > 0 {
		s.Backlog.Add(commit)
	}
	if len(l.changes.messages) > 0 {
		s.sharer.add(l.changes.messages, position)
	}
	l.changes.reset()

	l.queueOutput(position, self)
	l.cycle.wakeBy(l.Engine.Wake())
	l.Unlock()
	return position
}

// queueOutput moves what the commit wrote for each client to that client's outbox.
func (l *Locked) queueOutput(position uint64, self *Client) {
	for i, c := range l.clients.withOutput {
		var whole bool
		c.chunk.Bytes, whole = c.Session.TakeOutput()
		if !whole {
			c.drop(overOwnLimit)
		}
		c.conn.out.Add(c.chunk, position)
		c.chunk, l.clients.withOutput[i] = nil, nil
		c.enforceOutputLimit()
		if c != self {
			c.conn.out.Start()
		}
	}
	l.clients.withOutput = l.clients.withOutput[:0]
	l.enforceTotalOutput()
}
