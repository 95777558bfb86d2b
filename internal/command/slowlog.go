package command

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

func slowCommands() []spec {
	const flags = admin | anytime
	return []spec{
		{"slowlog", -2, 0, nil, nil, "", "Shows the commands that took longest."},
		{"slowlog|get", -2, flags, nil, getSlowLog, "[count]", "Returns the latest commands over slowlog-log-slower-than."},
		{"slowlog|len", 2, flags, nil, func(c *call) error { return c.count(len(c.slowLog)) }, "", "Counts them."},
		{"slowlog|reset", 2, flags, nil, resetSlowLog, "", "Forgets them."},
		{"latency", -2, 0, nil, nil, "", "Shows the holds of the engine over latency-monitor-threshold."},
		{"latency|latest", 2, flags | noScript, nil, latestLatency, "", "Returns the latest and the longest, for command and expire-cycle."},
		{"latency|reset", -2, flags | noScript, nil, resetLatency, "[event...]", "Forgets them."},
	}
}

type slowness struct {
	slowLog   []slowEntry // oldest first
	slowCount int64
	spikes    map[string]spike
}

type slowEntry struct {
	id         int64
	at         time.Time
	took       time.Duration
	args       []string
	addr, name string
}

type spike struct {
	at            time.Time
	latest, worst time.Duration
}

// Finished times the request that Execute has just run, by the SetTime that has
// followed it. So one reading of the clock serves two commands.
func (e *Engine) Finished(s *Session, args [][]byte) {
	cmd, took := s.lastCommand, e.keys.Now().Sub(s.lastActive)
	if cmd == nil || !s.invoked {
		return
	}
	cmd.time += took
	e.Held("command", took)
	if limit := e.config.SlowMicros; limit >= 0 && took.Microseconds() >= int64(limit) {
		e.slowLog = append(e.slowLog, slowEntry{e.slowCount, s.lastActive, took, abridge(cmd.redact(args)), s.remote, s.name})
		e.slowLog, e.slowCount = e.slowLog[max(len(e.slowLog)-e.config.SlowLogLength, 0):], e.slowCount+1
	}
}

// Held notes for how long something has held the engine.
func (e *Engine) Held(event string, took time.Duration) {
	if limit := e.config.LatencyMillis; limit > 0 && took.Milliseconds() >= int64(limit) {
		if e.spikes == nil {
			e.spikes = map[string]spike{}
		}
		e.spikes[event] = spike{e.keys.Now(), took, max(took, e.spikes[event].worst)}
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
	if len(c.args) > 3 {
		return c.wrongSubcommand()
	}
	if len(c.args) == 3 {
		if count, err = parseAtLeast(c.args[2], -1, "ERR count should be greater than or equal to -1"); err != nil {
			return err
		}
	}
	entries := c.slowLog
	if 0 <= count && count < int64(len(entries)) {
		entries = entries[len(entries)-int(count):]
	}
	c.out.Array(len(entries))
	for _, e := range slices.Backward(entries) {
		c.out.Array(6)
		c.out.Int(e.id)
		c.out.Int(e.at.Unix())
		c.out.Int(e.took.Microseconds())
		c.out.Strings(e.args)
		c.out.String(e.addr)
		c.out.String(e.name)
	}
	return nil
}

func resetSlowLog(c *call) error {
	c.slowLog = nil
	return c.ok()
}

func latestLatency(c *call) error {
	c.out.Array(len(c.spikes))
	for _, event := range slices.Sorted(maps.Keys(c.spikes)) {
		s := c.spikes[event]
		c.out.Array(4)
		c.out.String(event)
		c.out.Int(s.at.Unix())
		c.out.Int(s.latest.Milliseconds())
		c.out.Int(s.worst.Milliseconds())
	}
	return nil
}

func resetLatency(c *call) error {
	before, events := len(c.spikes), toStrings(c.args[2:])
	maps.DeleteFunc(c.spikes, func(event string, _ spike) bool { return len(events) == 0 || slices.Contains(events, event) })
	return c.count(before - len(c.spikes))
}
