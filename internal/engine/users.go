package engine

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/acl"
	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/pubsub"
)

// DefaultUser is the user of a client that has not logged in as another.
const DefaultUser = "default"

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

// ApplyPassword gives the default user requirepass, and no other password.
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

// ChangeUser applies ACL rules to a user, which it creates if need be.
func (e *Engine) ChangeUser(name string, rules []string) error {
	if strings.ContainsAny(name, " \t\r\n\v\f\x00") {
		return command.Error("Usernames can't contain spaces or null characters")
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
	if err := u.Apply(expanded, e.table.KnownToRules); err != nil {
		return err
	}
	e.users[name] = u
	return nil
}

// MayKeepSubscriptions reports whether the user's rules still allow every subscription.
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

// UserRules returns each user's name and rules.
func (e *Engine) UserRules() (users [][]string) {
	for _, name := range e.UserNames() {
		users = append(users, append([]string{name}, e.users[name].Rules()...))
	}
	return users
}

// User returns the user with a name, or nil.
func (e *Engine) User(name string) *acl.User { return e.users[name] }

// UserNames lists the users, in order.
func (e *Engine) UserNames() []string { return slices.Sorted(maps.Keys(e.users)) }

// DeleteUser reports whether there was such a user. The caller must end its sessions.
func (e *Engine) DeleteUser(name string) bool {
	_, existed := e.users[name]
	delete(e.users, name)
	return existed
}
