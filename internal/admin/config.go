package admin

import (
	"log/slog"
	"slices"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/redis/glob"
)

func configCommands() []spec {
	const manage = command.Admin | command.NoScript | command.Anytime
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
		exact := slices.IndexFunc(c.Args[2:], func(arg []byte) bool { return s.Is(string(arg)) })
		switch {
		case s.Mode == config.Hidden:
		case exact >= 0: // Redis echoes a name as it was typed
			found = append(found, [2]string{string(c.Args[2+exact]), s.Value()})
		case slices.ContainsFunc(c.Args[2:], func(pattern []byte) bool { return glob.Match(command.Lower(pattern), []byte(s.Name)) }):
			found = append(found, [2]string{s.Name, s.Value()})
		}
	}
	c.Out.Map(len(found))
	for _, f := range found {
		c.Pair(f[0], f[1])
	}
	return nil
}

func configSet(c *call) error {
	if len(c.Args)%2 != 0 {
		return command.ErrSyntax
	}
	failed := func(name, why string) error {
		return command.Errorf("CONFIG SET failed (possibly related to argument '%s') - %s", name, why)
	}
	draft := *c.config
	var settings []config.Setting
	for i := 2; i < len(c.Args); i += 2 {
		name := string(command.Excerpt(c.Args[i], 128))
		s, ok := draft.Lookup(string(c.Args[i]))
		switch {
		case !ok || s.Mode == config.Hidden:
			return command.Errorf("Unknown option or number of arguments for CONFIG SET - '%s'", name)
		case s.Name == "appendonly" && command.Is(c.Args[i+1], s.Value()): // tools set it to be sure
		case s.Mode == config.Fixed || s.Mode == config.Secret:
			return failed(name, "can't set immutable config")
		case slices.ContainsFunc(settings, func(other config.Setting) bool { return other.Name == s.Name }):
			return failed(name, "duplicate parameter")
		}
		settings = append(settings, s)
	}
	for i, s := range settings {
		if err := s.Set(string(c.Args[3+2*i])); err != nil {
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
	c.Engine.Configure()
	names := make([]string, len(settings))
	for i, s := range settings {
		names[i] = s.Name
	}
	if slices.Contains(names, "requirepass") {
		c.Engine.ApplyPassword()
		c.passwordChanged = true
	}
	c.host.Reconfigured(names)
	return c.OK()
}

func configRewrite(c *call) error {
	switch {
	case c.config.File == "":
		return command.Errorf("The server is running without a config file")
	case c.Nested:
		return command.Errorf("CONFIG REWRITE is not allowed inside a transaction")
	}
	now, withPassword := *c.config, c.passwordChanged
	if c.usersChanged || len(now.Users) > 0 { // the default user's line then carries the password
		now.Users, now.Password, withPassword = c.Engine.UserRules(), "", true
	}
	answer := c.AnswerLater("OK")
	c.host.Background(func() error { return now.WithoutFittedLimits().Rewrite(withPassword) }, func(err error) {
		if err != nil {
			err = command.Errorf("Rewriting config file: %v", err)
		}
		answer(err)
	})
	return nil
}

func resetStats(c *call) error {
	c.Engine.ResetStats()
	c.host.ResetStats()
	return c.OK()
}
