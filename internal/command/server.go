package command

import (
	"slices"
	"strconv"
	"strings"

	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/glob"
)

func serverCommands() []spec {
	const manage = admin | noScript | anytime
	return []spec{
		{"info", -1, anytime | dangerous, nil, info, "[section...]", "Reports on the server."},
		{"time", 1, anytime | fast, nil, serverTime, "", "Returns the server's time, in seconds and microseconds."},
		{"config", -2, 0, nil, nil, "", "Reads and changes settings."},
		{"config|get", -3, manage, nil, configGet, "parameter...", "Returns the settings that match patterns."},
		{"config|set", -4, manage, nil, configSet, "<parameter value>...", "Changes settings: all of them, or none."},
	}
}

func serverTime(c *call) error {
	now := c.keys.Now()
	return c.list([]string{strconv.FormatInt(now.Unix(), 10), strconv.Itoa(now.Nanosecond() / 1000)})
}

func configGet(c *call) error {
	var found [][2]string
	for _, s := range c.config.Settings() {
		i := slices.IndexFunc(c.args[2:], func(pattern []byte) bool {
			return glob.Match(strings.ToLower(string(pattern)), []byte(s.Name))
		})
		switch {
		case i < 0:
		case is(c.args[2+i], s.Name): // Redis echoes a name as it was typed
			found = append(found, [2]string{string(c.args[2+i]), s.Value()})
		default:
			found = append(found, [2]string{s.Name, s.Value()})
		}
	}
	c.out.Map(len(found))
	for _, f := range found {
		c.pair(f[0], f[1])
	}
	return nil
}

func configSet(c *call) error {
	if len(c.args)%2 != 0 {
		return errSyntax
	}
	failed := func(name, why string) error {
		return errorf("CONFIG SET failed (possibly related to argument '%s') - %s", name, why)
	}
	draft := *c.config
	var settings []config.Setting
	for i := 2; i < len(c.args); i += 2 {
		name := string(excerpt(c.args[i], 128))
		s, ok := draft.Lookup(string(c.args[i]))
		switch {
		case !ok:
			return errorf("Unknown option or number of arguments for CONFIG SET - '%s'", name)
		case s.Name == "appendonly" && is(c.args[i+1], s.Value()): // tools set it to be sure
		case s.Mode != config.Live:
			return failed(name, "can't set immutable config")
		case slices.ContainsFunc(settings, func(other config.Setting) bool { return other.Name == s.Name }):
			return failed(name, "duplicate parameter")
		}
		settings = append(settings, s)
	}
	for i, s := range settings {
		if err := s.Set(string(c.args[3+2*i])); err != nil {
			return failed(s.Name, err.Error())
		}
	}
	*c.config = draft
	c.configure()
	c.host.Reconfigured()
	return c.ok()
}
