package command

import (
	"log/slog"
	"slices"

	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/redis/glob"
)

func configCommands() []spec {
	const manage = admin | noScript | anytime
	return []spec{
		{"config", -2, 0, nil, nil, "", "Reads and changes settings."},
		{"config|get", -3, manage, nil, configGet, "parameter...", "Returns the settings that match patterns."},
		{"config|set", -4, manage, nil, configSet, "<parameter value>...", "Changes settings: all of them, or none."},
		{"config|rewrite", 2, manage, nil, configRewrite, "", "Brings the settings file up to date, users included."},
		{"config|resetstat", 2, manage, nil, resetStats, "", "Zeroes the counts in INFO."},
	}
}

func configGet(c *call) error {
	var found [][2]string
	for _, s := range c.config.Settings() {
		exact := slices.IndexFunc(c.args[2:], func(arg []byte) bool { return s.Is(string(arg)) })
		switch {
		case s.Mode == config.Hidden:
		case exact >= 0: // Redis echoes a name as it was typed
			found = append(found, [2]string{string(c.args[2+exact]), s.Value()})
		case slices.ContainsFunc(c.args[2:], func(pattern []byte) bool { return glob.Match(lower(pattern), []byte(s.Name)) }):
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
		case !ok || s.Mode == config.Hidden:
			return errorf("Unknown option or number of arguments for CONFIG SET - '%s'", name)
		case s.Name == "appendonly" && is(c.args[i+1], s.Value()): // tools set it to be sure
		case s.Mode == config.Fixed || s.Mode == config.Secret:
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
	if err := draft.RefitMemory(); err != nil {
		return failed(settings[0].Name, err.Error())
	}
	for _, name := range draft.InertGiven() {
		if !slices.Contains(c.config.InertGiven(), name) {
			c.host.Log(slog.LevelInfo, "this setting has no effect in Knell", slog.String("setting", name))
		}
	}
	*c.config = draft
	c.configure()
	names := make([]string, len(settings))
	for i, s := range settings {
		names[i] = s.Name
	}
	if slices.Contains(names, "requirepass") {
		c.applyPassword()
		c.passwordChanged = true
	}
	c.host.Reconfigured(names)
	return c.ok()
}

func configRewrite(c *call) error {
	switch {
	case c.config.File == "":
		return errorf("The server is running without a config file")
	case c.nested:
		return errorf("CONFIG REWRITE is not allowed inside a transaction")
	}
	now, withPassword := *c.config, c.passwordChanged
	if c.usersChanged || len(now.Users) > 0 { // the default user's line then carries the password
		now.Users, now.Password, withPassword = c.userRules(), "", true
	}
	answer := c.answerLater("OK")
	c.host.Background(func() error { return now.WithoutFittedLimits().Rewrite(withPassword) }, func(err error) {
		if err != nil {
			err = errorf("Rewriting config file: %v", err)
		}
		answer(err)
	})
	return nil
}

func resetStats(c *call) error {
	c.keys.ResetStats()
	c.counts = counts{}
	for _, cmd := range c.table.sorted(true) {
		cmd.usage = usage{}
	}
	c.host.ResetStats()
	return c.ok()
}
