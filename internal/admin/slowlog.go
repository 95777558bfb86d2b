package admin

import (
	"maps"
	"slices"

	"github.com/knell-broker/knell/internal/command"
)

func slowCommands() []spec {
	const flags = command.Admin | command.Anytime
	return []spec{
		{"slowlog", -2, 0, nil, nil, "", "Shows the commands that took longest."},
		{"slowlog|get", -2, flags, nil, getSlowLog, "[count]", "Returns the latest commands over slowlog-log-slower-than."},
		{"slowlog|len", 2, flags, nil, func(c *call) error { return c.Count(len(c.Engine.SlowLog())) }, "", "Counts them."},
		{"slowlog|reset", 2, flags, nil, resetSlowLog, "", "Forgets them."},
		{"latency", -2, 0, nil, nil, "", "Shows the holds of the engine over latency-monitor-threshold."},
		{"latency|latest", 2, flags | command.NoScript, nil, latestLatency, "", "Returns the latest and the longest, for command and expire-cycle."},
		{"latency|reset", -2, flags | command.NoScript, nil, resetLatency, "[event...]", "Forgets them."},
	}
}

func getSlowLog(c *call) (err error) {
	count := int64(10)
	if len(c.Args) > 3 {
		return c.WrongSubcommand()
	}
	if len(c.Args) == 3 {
		if count, err = command.ParseAtLeast(c.Args[2], -1, "ERR count should be greater than or equal to -1"); err != nil {
			return err
		}
	}
	entries := c.Engine.SlowLog()
	if 0 <= count && count < int64(len(entries)) {
		entries = entries[len(entries)-int(count):]
	}
	c.Out.Array(len(entries))
	for _, e := range slices.Backward(entries) {
		c.Out.Array(6)
		c.Out.Int(e.ID)
		c.Out.Int(e.At.Unix())
		c.Out.Int(e.Took.Microseconds())
		c.Out.Strings(e.Args)
		c.Out.String(e.Addr)
		c.Out.String(e.Name)
	}
	return nil
}

func resetSlowLog(c *call) error {
	c.Engine.ResetSlowLog()
	return c.OK()
}

func latestLatency(c *call) error {
	c.Out.Array(len(c.Engine.Spikes()))
	for _, event := range slices.Sorted(maps.Keys(c.Engine.Spikes())) {
		s := c.Engine.Spikes()[event]
		c.Out.Array(4)
		c.Out.String(event)
		c.Out.Int(s.At.Unix())
		c.Out.Int(s.Latest.Milliseconds())
		c.Out.Int(s.Worst.Milliseconds())
	}
	return nil
}

func resetLatency(c *call) error {
	return c.Count(c.Engine.ForgetSpikes(command.ToStrings(c.Args[2:])))
}
