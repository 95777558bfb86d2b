package command

import (
	"container/list"
	"math"
	"time"

	"github.com/knell-broker/knell/keyspace"
)

// waiters is the clients that are blocked on keys. When a key changes, each of
// its waiters' commands is run again in turn, within the same commit.
type waiters struct {
	queues map[place]*queue
	ready  []*queue
}

// queue is the sessions blocked on one key, first come first.
type queue struct {
	place        place
	sessions     list.List
	groupReaders int
	isReady      bool
}

// blocked is a command that waits.
type blocked struct {
	command *Command
	args    [][]byte
	kind    keyspace.Type
	seats   map[*queue]*list.Element
	again   bool // its last try found nothing
}

// parseTimeout turns seconds into a time in Unix milliseconds, or 0 for never.
func (c *Call) parseTimeout(arg []byte) (int64, error) {
	seconds, err := parseFloat(arg)
	if err != nil {
		return 0, Errorf("timeout is not a float or out of range")
	}
	if seconds*1000 >= math.MaxInt64 {
		return 0, Errorf("timeout is out of range")
	}
	return c.after(int64(max(math.Ceil(seconds*1000), -1)))
}

func (c *Call) ParseTimeoutMillis(arg []byte) (int64, error) {
	ms, err := ParseInt(arg)
	if err != nil {
		return 0, Errorf("timeout is not an integer or out of range")
	}
	return c.after(ms)
}

func (c *Call) after(ms int64) (int64, error) {
	switch {
	case ms < 0:
		return 0, Errorf("timeout is negative")
	case ms > math.MaxInt64-c.now():
		return 0, Errorf("timeout is out of range")
	case ms == 0:
		return 0, nil
	}
	return c.now() + ms, nil
}

// block waits for one of some keys to hold a value of a type, until a time or
// with 0, for ever.
func (c *Call) Block(names [][]byte, kind keyspace.Type, until int64) error {
	s := c.Session
	switch {
	case c.Nested:
		return c.NullArray()
	case c.Retrying:
		s.blocked.again = true
		return nil
	case c.Engine.queues == nil:
		c.Engine.queues = map[place]*queue{}
		c.Engine.observe()
	}
	s.blocked = &blocked{command: c.Command, args: CloneArgs(c.Args), kind: kind, seats: map[*queue]*list.Element{}}
	for _, name := range names {
		p := c.Engine.placeOf(c.DB, name)
		if c.Engine.queues[p] == nil {
			c.Engine.queues[p] = &queue{place: p}
		}
		if q := c.Engine.queues[p]; s.blocked.seats[q] == nil {
			s.blocked.seats[q] = q.sessions.PushBack(s)
			if s.readsInGroup() {
				q.groupReaders++
			}
		}
	}
	var deadline time.Time
	if until != 0 {
		deadline = time.UnixMilli(until).Add(time.Duration(c.Engine.keys.Now().Nanosecond()) % time.Millisecond)
	}
	s.suspend(deadline, true)
	return nil
}

func (s *Session) unblock() {
	if s.blocked == nil {
		return
	}
	for q, seat := range s.blocked.seats {
		if s.readsInGroup() {
			q.groupReaders--
		}
		q.sessions.Remove(seat)
		if q.sessions.Len() == 0 {
			delete(s.engine.queues, q.place)
		}
	}
	s.blocked = nil
}

func (w *waiters) markReady(q *queue) {
	if q != nil && !q.isReady {
		q.isReady, w.ready = true, append(w.ready, q)
	}
}

func (e *Engine) serveBlocked() {
	for len(e.ready) > 0 { // serving one may make another ready
		q := e.ready[0]
		q.isReady, e.ready = false, e.ready[1:]
		for seat := q.sessions.Front(); seat != nil; {
			s := seat.Value.(*Session)
			seat = seat.Next()
			k := e.peek(q.place)
			if !k.Exists() && q.groupReaders == 0 {
				break // so one push does not cost a look at every waiter
			}
			if k.Type() == s.blocked.kind || s.readsInGroup() {
				s.retry()
			}
		}
	}
}

// readsInGroup reports whether the session must also hear that its key is gone.
func (s *Session) readsInGroup() bool { return s.blocked.command.Name == "xreadgroup" }

func (s *Session) retry() {
	if !s.link.Alive() {
		s.Close()
		return
	}
	e, b := s.engine, s.blocked
	c := &Call{Engine: e, Session: s, Command: b.command, Args: b.args, DB: e.keys.DB(s.db), Out: s.output(), Retrying: true}
	b.again, e.current = false, s
	s.answer(func() {
		if err := c.checkPermissions(); err != nil { // they may have changed meanwhile
			c.reject(err)
		} else if e.stalled && b.command.Flags&Write != 0 { // as on a follower
			c.reject(e.host.Refusal())
		} else {
			c.invoke()
		}
	})
	e.current = nil
	s.releasePushes()
	if !b.again {
		s.resume()
	}
}
