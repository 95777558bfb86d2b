package engine

import (
	"container/list"
	"time"

	"github.com/knell-broker/knell/internal/command"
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
	command *command.Command
	args    [][]byte
	kind    keyspace.Type
	seats   map[*queue]*list.Element
	again   bool // its last try found nothing
}

// Block implements command.Blocker.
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
	s.blocked = &blocked{command: c.Command, args: command.CloneArgs(c.Args), kind: kind, seats: map[*queue]*list.Element{}}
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
		deadline = time.UnixMilli(until).Add(time.Duration(c.Keyspace.Now().Nanosecond()) % time.Millisecond)
	}
	s.suspend(deadline, true)
	return nil
}

// WakeBlocked implements command.Blocker.
func (c *Call) WakeBlocked(name []byte) {
	e := c.Engine
	e.markReady(e.queues[e.placeOf(c.DB, name)])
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
	c := new(Call).bind(s)
	c.Command, c.Args, c.Out, c.Retrying = b.command, b.args, s.output(), true
	b.again, e.current = false, s
	s.answer(func() {
		if err := c.checkPermissions(); err != nil { // they may have changed meanwhile
			c.reject(err)
		} else if e.stalled && b.command.Flags&command.Write != 0 { // as on a follower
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
