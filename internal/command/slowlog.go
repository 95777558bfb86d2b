package command

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

func slowCommands() []Spec {
	const flags = Admin | Anytime
	return []Spec{
		{"slowlog", -2, 0, nil, nil, "", "Shows the commands that took longest."},
		{"slowlog|get", -2, flags, nil, getSlowLog, "[count]", "Returns the latest commands over slowlog-log-slower-than."},
		{"slowlog|len", 2, flags, nil, func(c *call) error { return c.Count(len(c.slowLog)) }, "", "Counts them."},
		{"slowlog|reset", 2, flags, nil, resetSlowLog, "", "Forgets them."},
		{"latency", -2, 0, nil, nil, "", "Shows the holds of the engine over latency-monitor-threshold."},
		{"latency|latest", 2, flags | NoScript, nil, latestLatency, "", "Returns the latest and the longest, for command and expire-cycle."},
		{"latency|reset", -2, flags | NoScript, nil, resetLatency, "[event...]", "Forgets them."},
	}
}

type slowness struct {
	slowLog   []SlowEntry // oldest first
	slowCount int64
	spikes    map[string]Spike
}

type SlowEntry struct {
	Id         int64
	At         time.Time
	Took       time.Duration
	Args       []string
	Addr, Name string
}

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
		e.slowLog = append(e.slowLog, SlowEntry{e.slowCount, s.lastActive, took, abridge(cmd.redact(args)), s.remote, s.name})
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

func getSlowLog(c *call) (err error) {
	count := int64(10)
	if len(c.Args) > 3 {
		return c.WrongSubcommand()
	}
	if len(c.Args) == 3 {
		if count, err = ParseAtLeast(c.Args[2], -1, "ERR count should be greater than or equal to -1"); err != nil {
			return err
		}
	}
	entries := c.slowLog
	if 0 <= count && count < int64(len(entries)) {
		entries = entries[len(entries)-int(count):]
	}
	c.Out.Array(len(entries))
	for _, e := range slices.Backward(entries) {
		c.Out.Array(6)
		c.Out.Int(e.Id)
		c.Out.Int(e.At.Unix())
		c.Out.Int(e.Took.Microseconds())
		c.Out.Strings(e.Args)
		c.Out.String(e.Addr)
		c.Out.String(e.Name)
	}
	return nil
}

func resetSlowLog(c *call) error {
	c.slowLog = nil
	return c.OK()
}

func latestLatency(c *call) error {
	c.Out.Array(len(c.spikes))
	for _, event := range slices.Sorted(maps.Keys(c.spikes)) {
		s := c.spikes[event]
		c.Out.Array(4)
		c.Out.String(event)
		c.Out.Int(s.At.Unix())
		c.Out.Int(s.Latest.Milliseconds())
		c.Out.Int(s.Worst.Milliseconds())
	}
	return nil
}

func resetLatency(c *call) error {
	before, events := len(c.spikes), ToStrings(c.Args[2:])
	maps.DeleteFunc(c.spikes, func(event string, _ Spike) bool { return len(events) == 0 || slices.Contains(events, event) })
	return c.Count(before - len(c.spikes))
}
