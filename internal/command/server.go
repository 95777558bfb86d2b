package command

import "strconv"

func serverCommands() []spec {
	return []spec{
		{"info", -1, anytime | dangerous, nil, info, "[section...]", "Reports on the server."},
		{"time", 1, anytime | fast, nil, serverTime, "", "Returns the server's time, in seconds and microseconds."},
	}
}

func serverTime(c *call) error {
	now := c.keys.Now()
	return c.list([]string{strconv.FormatInt(now.Unix(), 10), strconv.Itoa(now.Nanosecond() / 1000)})
}
