package server

import (
	"math"
	"time"
)

const (
	// slice is how long the cycle may hold the engine lock.
	slice = 500 * time.Microsecond

	// longestSleep bounds how late a forward jump of the clock is noticed, and
	// paces the chores.
	longestSleep = 500 * time.Millisecond
)

// cycle is the state of the expiry cycle, the goroutine that expires keys.
type cycle struct {
	wake       chan struct{}
	wakes      int64 // when it will next run by itself, in Unix milliseconds
	lastChores time.Time
}

// wakeBy makes sure that the cycle runs at a time, in Unix milliseconds, or before.
func (c *cycle) wakeBy(at int64) {
	if at < c.wakes {
		c.wakes = at
		signal(c.wake)
	}
}

// ResumeExpiry follows a time in which no server expired keys. What fell due meanwhile
// is announced at once, with the cause restart.
func (l *Locked) ResumeExpiry() {
	l.Keys.Resume()
	l.cycle.wakes = 0
	signal(l.cycle.wake)
}

// expiryCycle expires keys as they fall due, and does the chores in between. For a
// delay after the start it leaves keys alone, so that subscribers can reconnect.
func (s *Server) expiryCycle(start time.Time, delay time.Duration) {
	for {
		l := s.Begin()
		if l.closing {
			l.Commit()
			return
		}
		more, wake := false, start.Add(delay).UnixMilli()
		if now := l.Keys.Now(); delay > 0 && now.UnixMilli() < wake && !now.Before(start) {
			l.cycle.wakes = math.MinInt64 // no deadline is reason to wake it
		} else {
			delay, more = 0, l.expireSome()
			wake = l.cycle.wakes
		}
		now := l.Keys.Now()
		if now.Sub(l.cycle.lastChores).Abs() >= longestSleep {
			l.chores()
			more = more || l.work(l.Keys.Tidy)
			if !more {
				l.cycle.lastChores = now
			}
		}
		wake = min(wake, now.Add(longestSleep).UnixMilli()+1)
		l.cycle.wakes = min(l.cycle.wakes, wake)
		woken := l.cycle.wake
		l.Commit()

		if more {
			letOthersRun()
		} else {
			s.sleepUntil(time.UnixMilli(wake), woken)
		}
	}
}

// expireSome expires keys for one slice, and reports whether more are due.
func (l *Locked) expireSome() (more bool) {
	began := time.Now()
	more = l.work(l.Engine.Work)
	l.Engine.Held("expire-cycle", time.Since(began))
	l.cycle.wakes = l.Engine.Wake()
	return more
}

// Expire expires whatever is due, and returns once that is safe or the store has failed.
func (s *Server) Expire() {
	var position uint64
	for more := true; more; {
		l := s.Begin()
		more = !l.closing && l.work(l.Engine.Work)
		position = max(position, l.Commit())
	}
	_ = s.store.Wait(position) // the log and INFO tell of a failure
}

func (s *Server) sleepUntil(t time.Time, woken chan struct{}) {
	cancel := s.clock.At(t, func() { signal(woken) })
	defer cancel()
	select {
	case <-woken:
	case <-s.life.stopping:
	}
}

// work repeats a step for one slice, and reports whether there is more to do.
// The slice is real time, since an injected clock may be standing still.
func (l *Locked) work(step func() (more bool)) bool {
	start := time.Now()
	for step() {
		if time.Since(start) >= slice {
			return true
		}
		l.setTime()
	}
	return false
}

func (l *Locked) chores() {
	for c := range l.clients.lagging {
		c.enforceOutputLimit()
	}
	l.trimBacklog()
	l.losses.report(l)
	l.saveIfDue()
	l.dropIdle()
	l.sampler.stopIfUnwatched()
}
