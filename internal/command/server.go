package command

import "strconv"

func serverCommands() []Spec {
	return []Spec{
		{"info", -1, Anytime | Dangerous, nil, info, "[section...]", "Reports on the server."},
		{"time", 1, Anytime | Fast, nil, serverTime, "", "Returns the server's time, in seconds and microseconds."},
	}
}

func serverTime(c *call) error {
	now := c.keys.Now()
	return c.List([]string{strconv.FormatInt(now.Unix(), 10), strconv.Itoa(now.Nanosecond() / 1000)})
}
