package admin

import (
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/engine"
)

func userCommands() []spec {
	const open, manage = command.NoScript | command.Anytime, command.NoScript | command.Anytime | command.Admin
	return []spec{
		{"acl", -2, 0, nil, nil, "", "Looks after users."},
		{"acl|setuser", -3, manage, nil, setUser, "username [rule...]", "Creates a user or changes its rules."},
		{"acl|deluser", -3, manage, nil, deleteUsers, "username...", "Deletes users, and closes their connections."},
		{"acl|getuser", 3, manage, nil, getUser, "username", "Describes a user."},
		{"acl|list", 2, manage, nil, listUsers, "", "Returns every user's rules."},
		{"acl|users", 2, manage, nil, func(c *call) error { return c.List(c.Engine.UserNames()) }, "", "Lists the users."},
		{"acl|whoami", 2, open, nil, func(c *call) error { return c.Bulk([]byte(c.Session.User())) }, "", "Returns this connection's user."},
		{"acl|cat", -2, open, nil, listCategory, "[category]", "Lists the categories, or the commands in one."},
	}
}

func setUser(c *call) error {
	name := string(c.Args[2])
	if err := c.Engine.ChangeUser(name, command.ToStrings(c.Args[3:])); err != nil {
		return command.Errorf("%v", err)
	}
	c.usersChanged = true
	c.kill(func(s *engine.Session) bool { return s.User() == name && !s.MayKeepSubscriptions() })
	return c.OK()
}

func deleteUsers(c *call) error {
	names := command.ToStrings(c.Args[2:])
	if slices.Contains(names, engine.DefaultUser) {
		return command.Errorf("The 'default' user cannot be removed")
	}
	deleted := 0
	for _, name := range names {
		if c.Engine.DeleteUser(name) {
			deleted++
		}
	}
	c.usersChanged = true
	c.kill(func(s *engine.Session) bool { return c.Engine.User(s.User()) == nil })
	return c.Count(deleted)
}

func listUsers(c *call) error {
	var lines []string
	for _, words := range c.Engine.UserRules() {
		lines = append(lines, "user "+strings.Join(words, " "))
	}
	return c.List(lines)
}

func getUser(c *call) error {
	u := c.Engine.User(string(c.Args[2]))
	if u == nil {
		return c.Null()
	}
	c.Out.Map(6)
	c.Out.String("flags")
	c.StringSet(u.Flags())
	c.Out.String("passwords")
	c.Out.Strings(u.Hashes())
	c.Pair("commands", strings.Join(u.CommandRules(), " "))
	c.Pair("keys", strings.Join(u.KeyRules(), " "))
	c.Pair("channels", strings.Join(u.ChannelRules(), " "))
	c.Out.String("selectors")
	return c.List(nil)
}

func listCategory(c *call) error {
	switch {
	case len(c.Args) == 2:
		return c.List(command.Categories)
	case len(c.Args) > 3:
		return c.WrongSubcommand()
	case !slices.Contains(command.Categories, command.Lower(c.Args[2])):
		return command.Errorf("Unknown category '%s'", command.Excerpt(c.Args[2], 128))
	}
	return c.listCommands(c.Engine.Table().Index, func(cmd *command.Command) bool { return slices.Contains(cmd.Categories, command.Lower(c.Args[2])) })
}
