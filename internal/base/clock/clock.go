// Package clock has the two clocks that a server can run on: the system's, and
// one that moves only when it is told to.
package clock

import (
	"sync"
	"time"
)

// System is the wall clock.
type System struct{}

// Now returns the current time.
func (System) Now() time.Time { return time.Now() }

// At calls f at t, or soon after, unless it is cancelled.
func (System) At(t time.Time, f func()) (cancel func()) {
	timer := time.AfterFunc(time.Until(t), f)
	return func() { timer.Stop() }
}

// Manual is a clock for tests. It is safe for concurrent use.
type Manual struct {
	mu     sync.Mutex // guards both fields
	now    time.Time
	alarms map[*func()]time.Time
}

// NewManual returns a clock that stands at now.
func NewManual(now time.Time) *Manual {
	return &Manual{now: now, alarms: map[*func()]time.Time{}}
}

// Now returns the time at which the clock stands.
func (m *Manual) Now() time.Time {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.now
}

// At calls f once the clock has reached t, unless it is cancelled.
func (m *Manual) At(t time.Time, f func()) (cancel func()) {
	m.mu.Lock()
	m.alarms[&f] = t
	m.mu.Unlock()
	m.Advance(0)
	return func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		delete(m.alarms, &f)
	}
}

// Set moves the clock without calling any function that At has scheduled, as
// when the system's clock is set.
func (m *Manual) Set(now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.now = now
}

// Advance moves the clock by d, which may be negative.
func (m *Manual) Advance(d time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.now = m.now.Add(d)
	for f, t := range m.alarms {
		if !t.After(m.now) {
			delete(m.alarms, f)
			go (*f)()
		}
	}
}
