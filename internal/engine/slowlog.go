package engine

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

type slowness struct {
	slowLog   []SlowEntry // oldest first
	slowCount int64
	spikes    map[string]Spike
}

// SlowEntry is a request that took longer than slowlog-log-slower-than.
type SlowEntry struct {
	ID         int64
	At         time.Time
	Took       time.Duration
	Args       []string
	Addr, Name string
}

// Spike tells of the times that one kind of work has held the engine for longer
// than latency-monitor-threshold.
type Spike struct {
	At            time.Time
	Latest, Worst time.Duration
}

// Finished times the request that Execute has just run, by the SetTime that has
// followed it. So one reading of the clock serves two commands.
func (e *Engine) Finished(s *Session, args [][]byte) {
	cmd, took := s.lastCommand, e.keys.Now().Sub(s.lastActive)
	if cmd == nil || !s.invoked {
		return
	}
	cmd.Time += took
	e.Held("command", took)
	if limit := e.config.SlowMicros; limit >= 0 && took.Microseconds() >= int64(limit) {
		e.slowLog = append(e.slowLog, SlowEntry{e.slowCount, s.lastActive, took, abridge(redact(cmd, args)), s.remote, s.name})
		e.slowLog, e.slowCount = e.slowLog[max(len(e.slowLog)-e.config.SlowLogLength, 0):], e.slowCount+1
	}
}

// Held notes for how long something has held the engine.
func (e *Engine) Held(event string, took time.Duration) {
	if limit := e.config.LatencyMillis; limit > 0 && took.Milliseconds() >= int64(limit) {
		if e.spikes == nil {
			e.spikes = map[string]Spike{}
		}
		e.spikes[event] = Spike{e.keys.Now(), took, max(took, e.spikes[event].Worst)}
	}
}

func abridge(args [][]byte) (shown []string) {
	const mostArgs, mostBytes = 32, 128
	for i, arg := range args {
		switch {
		case i == mostArgs-1 && len(args) > mostArgs:
			return append(shown, fmt.Sprintf("... (%d more arguments)", len(args)-i))
		case len(arg) > mostBytes:
			shown = append(shown, fmt.Sprintf("%s... (%d more bytes)", arg[:mostBytes], len(arg)-mostBytes))
		default:
			shown = append(shown, string(arg))
		}
	}
	return shown
}

// SlowLog returns the slow requests, oldest first. The caller must not change them.
func (e *Engine) SlowLog() []SlowEntry { return e.slowLog }

// ResetSlowLog forgets the slow requests.
func (e *Engine) ResetSlowLog() { e.slowLog = nil }

// Spikes returns the spikes by the event that Held was given. The caller must not change them.
func (e *Engine) Spikes() map[string]Spike { return e.spikes }

// ForgetSpikes forgets the spikes of some events, or with none, of all. It counts them.
func (e *Engine) ForgetSpikes(events []string) int {
	before := len(e.spikes)
	maps.DeleteFunc(e.spikes, func(event string, _ Spike) bool { return len(events) == 0 || slices.Contains(events, event) })
	return before - len(e.spikes)
}
