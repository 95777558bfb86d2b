package broker

import (
	"math"
	"runtime"
	"time"
)

const (
	// slice is how long the cycle may hold the engine lock.
	slice = 500 * time.Microsecond

	// longestSleep bounds how late a forward jump of the clock is noticed, and
	// paces the chores.
	longestSleep = 500 * time.Millisecond
)

// expiryCycle expires keys as they fall due, and does the chores in between.
// For the first while it leaves keys alone.
func (s *Server) expiryCycle(start time.Time, firstWhile time.Duration) {
	var lastChores time.Time
	for {
		s.begin()
		if s.closing {
			s.commit(nil)
			return
		}
		more, wake := false, start.Add(firstWhile).UnixMilli()
		if firstWhile > 0 && s.keys.Now().UnixMilli() < wake && !s.keys.Now().Before(start) {
			s.cycleWakes = math.MinInt64 // no deadline is reason to wake it
		} else {
			began := time.Now()
			firstWhile, more = 0, s.work(s.engine.Work)
			s.engine.Held("expire-cycle", time.Since(began))
			wake = s.engine.Wake()
			s.cycleWakes = wake
		}
		now := s.keys.Now()
		if now.Sub(lastChores).Abs() >= longestSleep {
			s.chores()
			if more = more || s.work(s.keys.Tidy); !more {
				lastChores = now
			}
		}
		wake = min(wake, now.Add(longestSleep).UnixMilli()+1)
		s.cycleWakes = min(s.cycleWakes, wake)
		s.commit(nil)

		if more {
			runtime.Gosched() // or this goroutine would have the lock again before a waiter ran
			yieldCore()
		} else {
			s.sleepUntil(time.UnixMilli(wake))
		}
	}
}

// Expire expires whatever is due, and returns once that is as safe as an
// acknowledged write, or the journal has failed to take it. The server does this
// by itself; a test that moves the clock can call it rather than wait.
func (s *Server) Expire() {
	var position uint64
	for more := true; more; {
		s.begin()
		more = !s.closing && s.work(s.engine.Work)
		position = max(position, s.commit(nil))
	}
	_ = s.gate.Wait(position) // the log and INFO tell of a failure
}

func (s *Server) sleepUntil(t time.Time) {
	cancel := s.clock.At(t, func() { signal(s.wakeCycle) })
	defer cancel()
	select {
	case <-s.wakeCycle:
	case <-s.stopping:
	}
}

// work repeats a step for one slice, and reports whether there is more to do.
// The slice is real time, since an injected clock may be standing still.
func (s *Server) work(step func() (more bool)) bool {
	for start := time.Now(); step(); s.setTime() {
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
	s.trimBacklog()
	s.losses.check(s)
	s.saveIfDue()
	s.dropIdle()
	if s.keys.Now().After(s.sampler.until) {
		if s.sampler.on, s.sampler.events = false, nil; s.member == nil {
			s.notifier.Tap = nil
		}
	}
}

// signal wakes the goroutine that waits on a channel with room for one.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
