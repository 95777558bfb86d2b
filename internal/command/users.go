package command

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/acl"
	"github.com/knell-broker/knell/internal/pubsub"
)

func userCommands() []Spec {
	const open, manage = NoScript | Anytime, NoScript | Anytime | Admin
	return []Spec{
		{"acl", -2, 0, nil, nil, "", "Looks after users."},
		{"acl|setuser", -3, manage, nil, setUser, "username [rule...]", "Creates a user or changes its rules."},
		{"acl|deluser", -3, manage, nil, deleteUsers, "username...", "Deletes users, and closes their connections."},
		{"acl|getuser", 3, manage, nil, getUser, "username", "Describes a user."},
		{"acl|list", 2, manage, nil, listUsers, "", "Returns every user's rules."},
		{"acl|users", 2, manage, nil, func(c *call) error { return c.List(slices.Sorted(maps.Keys(c.users))) }, "", "Lists the users."},
		{"acl|whoami", 2, open, nil, func(c *call) error { return c.Bulk([]byte(c.Session.user.Name)) }, "", "Returns this connection's user."},
		{"acl|cat", -2, open, nil, listCategory, "[category]", "Lists the categories, or the commands in one."},
	}
}

const DefaultUser = "default"

var Categories = strings.Fields(`keyspace read write set sortedset list hash string bitmap hyperloglog geo stream
	pubsub admin fast slow blocking dangerous connection transaction scripting`)

// unprefixedRule finds a word that is no rule, and so may be a secret, in an error.
var unprefixedRule = regexp.MustCompile(`(?s)modifier '[^-+~%&(].*': (Syntax|The password)`)

// loadUsers makes the users that the settings describe.
func (e *Engine) loadUsers() error {
	e.users = map[string]*acl.User{}
	_ = e.ChangeUser(DefaultUser, strings.Fields("on nopass ~* &* +@all")) // these are sound
	for i, words := range e.config.Users {
		if err := e.ChangeUser(words[0], append([]string{"reset"}, words[1:]...)); err != nil {
			reason := unprefixedRule.ReplaceAllString(err.Error(), "a rule, which may be part of a password with a space: $1")
			return e.config.At("user", i, fmt.Errorf("user %q: %s", words[0], reason))
		}
	}
	// Redis' CONFIG REWRITE leaves both requirepass and the default user's rules.
	// If they disagree, requirepass wins, since it may have come from a flag.
	if u := e.users[DefaultUser]; e.config.Password != "" && (u.NoPass || !u.Admits([]byte(e.config.Password))) {
		e.ApplyPassword()
	}
	return nil
}

// applyPassword gives the default user requirepass, and no other password.
func (e *Engine) ApplyPassword() {
	rules := []string{"resetpass", ">" + e.config.Password}
	if e.config.Password == "" {
		rules = []string{"nopass"}
	}
	_ = e.ChangeUser(DefaultUser, rules) // any password is sound
}

// HasPassword reports whether a client must log in.
func (e *Engine) HasPassword() bool {
	return !e.users[DefaultUser].NoPass || !e.users[DefaultUser].Enabled
}

func (e *Engine) ChangeUser(name string, rules []string) error {
	if strings.ContainsAny(name, " \t\r\n\v\f\x00") {
		return Error("Usernames can't contain spaces or null characters")
	}
	u := e.users[name]
	if u == nil {
		u, rules = &acl.User{Name: name}, append([]string{"reset"}, rules...)
	}
	var expanded []string
	for _, rule := range rules {
		expanded = append(expanded, rule)
		if strings.EqualFold(rule, "reset") {
			expanded = append(expanded, e.config.NewUserChannels)
		}
	}
	if err := u.Apply(expanded, e.KnownToRules); err != nil {
		return err
	}
	e.users[name] = u
	return nil
}

func setUser(c *call) error {
	name := string(c.Args[2])
	if err := c.ChangeUser(name, ToStrings(c.Args[3:])); err != nil {
		return Errorf("%v", err)
	}
	c.usersChanged = true
	c.kill(func(s *Session) bool { return s.user.Name == name && !s.MayKeepSubscriptions() })
	return c.OK()
}

func (s *Session) MayKeepSubscriptions() bool {
	for _, kind := range []pubsub.Kind{pubsub.Channel, pubsub.Pattern, pubsub.Shard} {
		for _, name := range s.subscriber.Names(kind) {
			if !s.user.MayUseChannel([]byte(name), kind == pubsub.Pattern) {
				return false
			}
		}
	}
	return true
}

func deleteUsers(c *call) error {
	names := ToStrings(c.Args[2:])
	if slices.Contains(names, DefaultUser) {
		return Errorf("The 'default' user cannot be removed")
	}
	before := len(c.users)
	maps.DeleteFunc(c.users, func(name string, _ *acl.User) bool { return slices.Contains(names, name) })
	c.usersChanged = true
	c.kill(func(s *Session) bool { return c.users[s.user.Name] == nil })
	return c.Count(before - len(c.users))
}

// userRules returns each user's name and rules.
func (e *Engine) UserRules() (users [][]string) {
	for _, name := range slices.Sorted(maps.Keys(e.users)) {
		users = append(users, append([]string{name}, e.users[name].Rules()...))
	}
	return users
}

func listUsers(c *call) error {
	var lines []string
	for _, words := range c.UserRules() {
		lines = append(lines, "user "+strings.Join(words, " "))
	}
	return c.List(lines)
}

func getUser(c *call) error {
	u := c.users[string(c.Args[2])]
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
		return c.List(Categories)
	case len(c.Args) > 3:
		return c.WrongSubcommand()
	case !slices.Contains(Categories, Lower(c.Args[2])):
		return Errorf("Unknown category '%s'", Excerpt(c.Args[2], 128))
	}
	return c.listCommands(c.table.Index, func(cmd *Command) bool { return slices.Contains(cmd.Categories, Lower(c.Args[2])) })
}
