package engine

import (
	"slices"

	"github.com/knell-broker/knell/internal/command"
)

// watching is a session's part in WATCH.
type watching struct {
	watcher      *watcher // nil unless it watches a key
	watches      []watch
	watchBroken  bool
	endedWatches []endedWatch
}

// watcher stands for a session in the lists of those who watch each key. Ending
// all its watches therefore takes one assignment, and the lists can be cleared later.
type watcher struct {
	session   *Session // nil once the watches have ended
	presentIn []int    // the databases in which a key existed when it was watched
}

type watch struct {
	place   place
	present bool
}

// endedWatch is a watcher, and the keys under which it is still listed.
type endedWatch struct {
	watcher *watcher
	watches []watch
}

// watchers is who watches what.
type watchers struct {
	watchersOf  map[place][]*watcher
	allWatchers map[*watcher]struct{}
}

func watchKeys(c *Call) error {
	s := c.Session
	if s.multi != nil {
		return command.Errorf("WATCH inside MULTI is not allowed")
	}
	c.Engine.observe()
	if s.watcher == nil {
		s.watcher = &watcher{session: s}
		c.Engine.allWatchers[s.watcher] = struct{}{}
	}
	next := command.ForEach(c.Args[1:], c.watch)
	return c.InSteps(func() bool {
		done := next()
		if done {
			c.Out.OK()
		}
		return done
	})
}

func (c *Call) watch(name []byte) {
	s, w := c.Session, c.Session.watcher
	k, p := c.DB.Peek(name), c.Engine.placeOf(c.DB, name)
	if slices.Contains(c.Engine.watchersOf[p], w) {
		return
	}
	c.Engine.watchersOf[p], s.watches = append(c.Engine.watchersOf[p], w), append(s.watches, watch{p, k.Exists()})
	if k.Exists() && !slices.Contains(w.presentIn, p.db) {
		w.presentIn = append(w.presentIn, p.db)
	}
}

func unwatch(c *Call) error {
	c.Session.unwatch()
	return c.OK()
}

func (s *Session) unwatch() {
	if s.watcher == nil {
		return
	}
	delete(s.engine.allWatchers, s.watcher)
	s.watcher.session = nil
	s.watching = watching{endedWatches: append(s.endedWatches, endedWatch{s.watcher, s.watches})}
	s.clearWatches() // Continue clears any more
}

// clearWatches takes a step's worth of ended watches off their keys.
func (s *Session) clearWatches() {
	lists, ended := s.engine.watchersOf, &s.endedWatches[0]
	n := min(len(ended.watches), command.StepSize)
	for _, w := range ended.watches[:n] {
		others := slices.DeleteFunc(lists[w.place], func(other *watcher) bool { return other == ended.watcher })
		if len(others) == 0 {
			delete(lists, w.place)
		} else {
			lists[w.place] = others
		}
	}
	ended.watches = ended.watches[n:]
	if len(ended.watches) == 0 {
		s.endedWatches = slices.Delete(s.endedWatches, 0, 1)
	}
}

// breakWatchesOn follows a change of a key.
func (ws *watchers) breakWatchesOn(db int, name []byte) {
	for _, w := range ws.watchersOf[place{db, string(name)}] {
		if w.session != nil {
			w.session.watchBroken = true
		}
	}
}

// breakWatchesIn follows the loss of every key in two databases, or in one.
func (ws *watchers) breakWatchesIn(a, b int) {
	for w := range ws.allWatchers {
		if slices.Contains(w.presentIn, a) || slices.Contains(w.presentIn, b) {
			w.session.watchBroken = true
		}
	}
}
