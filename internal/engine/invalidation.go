package engine

import (
	"slices"

	"github.com/knell-broker/knell/internal/redis/resp"
)

// trackers is who must hear that a key has changed. As in Redis, a key's
// database plays no part.
type trackers struct {
	tracked      map[string][]int64 // the IDs of the sessions that have read each key, sorted
	broadcasters []*Session
	broadcasting []*Session // those that have changes to hear of
}

func (s *Session) startTracking(t *tracking) {
	e := s.engine
	s.tracking = t
	if t.broadcast {
		e.broadcasters = append(e.broadcasters, s)
	}
	if e.tracked == nil {
		e.tracked = map[string][]int64{}
		e.observe()
	}
}

// stopTracking leaves the session's ID with its keys, which lose it as they change.
func (s *Session) stopTracking() {
	if s.tracking != nil && s.tracking.broadcast {
		s.engine.broadcasters = slices.DeleteFunc(s.engine.broadcasters, func(other *Session) bool { return other == s })
	}
	s.tracking = nil
}

// rememberKeys notes that the session may now have the command's keys in its cache.
func (c *Call) rememberKeys() {
	if t := c.Session.tracking; t.broadcast || t.optIn && !t.exception || t.optOut && t.exception {
		return
	}
	for name := range c.Command.KeysIn(c.Args) {
		ids := c.Engine.tracked[string(name)]
		i, known := slices.BinarySearch(ids, c.Session.id)
		if known {
			continue
		}
		if ids == nil && c.Engine.config.MaxTracked > 0 {
			c.Engine.forgetDownTo(c.Engine.config.MaxTracked - 1)
		}
		c.Engine.tracked[string(name)] = slices.Insert(ids, i, c.Session.id)
	}
}

// forgetDownTo makes clients drop keys that the server has no room to remember.
func (e *Engine) forgetDownTo(size int) {
	for excess := min(len(e.tracked)-size, 100); excess > 0; excess-- {
		for name := range e.tracked {
			e.tellReaders([]byte(name), nil)
			break
		}
	}
}

func (e *Engine) invalidate(name []byte, byExpiry bool) {
	author := e.current
	if byExpiry || e.evicting {
		author = nil
	}
	e.tellReaders(name, author)
	for _, s := range e.broadcasters {
		t := s.tracking
		if t.noLoop && s == author || !t.covers(name) || !s.mayHearOf(name) {
			continue
		}
		if t.changed == nil {
			e.broadcasting = append(e.broadcasting, s)
		}
		if n := len(t.changed); n == 0 || t.changed[n-1] != string(name) {
			t.changed = append(t.changed, string(name))
		}
	}
}

func (e *Engine) tellReaders(name []byte, author *Session) {
	ids := e.tracked[string(name)]
	if ids == nil {
		return
	}
	delete(e.tracked, string(name))
	for _, id := range ids {
		if s := e.sessions[id]; s != nil && s.tracking != nil && !s.tracking.broadcast && (!s.tracking.noLoop || s != author) {
			s.sendInvalidation([]string{string(name)})
		}
	}
}

func (e *Engine) broadcast() {
	for _, s := range e.broadcasting {
		if t := s.tracking; t != nil && t.changed != nil {
			slices.Sort(t.changed)
			s.sendInvalidation(slices.Compact(t.changed))
			t.changed = nil
		}
	}
	e.broadcasting = nil
}

// InvalidateAll implements command.Host.
func (c *Call) InvalidateAll() {
	e := c.Engine
	if e.tracked == nil {
		return
	}
	for _, s := range e.sessions {
		if s.tracking != nil {
			s.sendInvalidation(nil)
		}
	}
	e.tracked = map[string][]int64{}
}

// sendInvalidation tells of some keys, or with nil, of all.
func (s *Session) sendInvalidation(names []string) {
	t, to := s.tracking, s
	var w resp.Writer
	if t.redirect != 0 {
		to = s.engine.sessions[t.redirect]
		if to == nil {
			t.brokenRedirect = true
			if s.out.RESP3 {
				w.Array(2)
				w.String("tracking-redir-broken")
				w.Int(t.redirect)
				s.Push(w.Buf, nil)
			}
			return
		}
	}
	w.RESP3 = to.out.RESP3
	switch {
	case w.RESP3:
		w.Array(2)
		w.String("invalidate")
	case t.redirect != 0 && to.Subscribed():
		w.Array(3)
		w.String("message")
		w.String("__redis__:invalidate")
	default:
		return // it would be taken for a reply
	}
	if names == nil {
		w.Null()
	} else {
		w.Strings(names)
	}
	to.Push(w.Buf, nil)
}
