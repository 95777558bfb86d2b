package broker

import (
	"runtime"
	"time"
)

const (
	// slice is how long the cycle may hold the engine lock.
	slice = time.Millisecond

	// longestSleep bounds how late a forward jump of the clock is noticed, and
	// paces the chores.
	longestSleep = 500 * time.Millisecond
)

// expiryCycle expires keys as they fall due, and does the chores in between.
func (s *Server) expiryCycle() {
	var lastChores time.Time
	for {
		s.begin()
		if s.closing {
			s.commit(nil)
			return
		}
		more := s.work(s.keys.ExpireDue)
		now := s.keys.Now()
		if now.Sub(lastChores).Abs() >= longestSleep {
			s.chores()
			if more = more || s.work(s.keys.Tidy); !more {
				lastChores = now
			}
		}
		wake := min(s.keys.Wake(), now.Add(longestSleep).UnixMilli()+1)
		s.cycleWakes = wake
		s.commit(nil)

		if more {
			runtime.Gosched() // or this goroutine would have the lock again before a waiter ran
			continue
		}
		cancel := s.clock.At(time.UnixMilli(wake), s.rouseCycle)
		select {
		case <-s.wakeCycle:
		case <-s.stopping:
		}
		cancel()
	}
}

// work repeats a step for one slice, and reports whether there is more to do.
// The slice is real time, since an injected clock may be standing still.
func (s *Server) work(step func() (more bool)) bool {
	for start := time.Now(); step(); s.keys.SetTime(s.clock.Now()) {
		if time.Since(start) >= slice {
			return true
		}
	}
	return false
}

func (s *Server) chores() {
	for c := range s.lagging {
		c.enforceOutputLimit()
	}
	if s.feed != nil {
		s.feed.backlog.Trim(s.keys.Now())
	}
}

func (s *Server) rouseCycle() {
	select {
	case s.wakeCycle <- struct{}{}:
	default:
	}
}
