package engine

import (
	"fmt"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/acl"
	"github.com/knell-broker/knell/internal/command"
)

const errNoAuth command.Error = "NOAUTH Authentication required."

// LoggedIn reports whether the client may do more than log in.
func (s *Session) LoggedIn() bool { return s.loggedIn || !s.engine.HasPassword() }

func (s *Session) logOut() {
	s.user, s.loggedIn = s.engine.users[DefaultUser], !s.engine.HasPassword()
}

func (c *Call) login(name, password []byte) error {
	u := c.Engine.users[string(name)]
	if u == nil || !u.Admits(password) {
		c.Engine.failedLogins++
		return command.Error("WRONGPASS invalid username-password pair or user is disabled.")
	}
	c.Session.user, c.Session.loggedIn = u, true
	return nil
}

func auth(c *Call) error {
	name, password := []byte(DefaultUser), c.Args[len(c.Args)-1]
	switch {
	case len(c.Args) > 3:
		return command.ErrSyntax
	case len(c.Args) == 3:
		name = c.Args[1]
	case c.Engine.users[DefaultUser].NoPass:
		return command.Errorf("AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?")
	}
	if err := c.login(name, password); err != nil {
		return err
	}
	return c.OK()
}

// checkPermissions applies the user's rules to the command, its keys and its channels.
func (c *Call) checkPermissions() error {
	u, cmd := c.Session.user, c.Command
	if u.Unrestricted() || cmd.Flags&command.NoAuth != 0 {
		return nil
	}
	if !u.MayRun(cmd.Name, cmd.Categories) {
		return command.Error(fmt.Sprintf("NOPERM User %s has no permissions to run the '%s' command", u.Name, cmd.Name))
	}
	for name, use := range cmd.KeysIn(c.Args) {
		// The stream of events names every key, so its own name is not enough.
		if c.Keyspace.IsEvents(name) && !u.ReadsAll() || !u.MayAccess(name, c.access(use)) {
			return command.Error("NOPERM No permissions to access a key")
		}
	}
	var channels [][]byte
	switch cmd.Name {
	case "publish", "spublish":
		channels = c.Args[1:2]
	case "subscribe", "ssubscribe", "psubscribe":
		channels = c.Args[1:]
	}
	if slices.ContainsFunc(channels, func(name []byte) bool { return !u.MayUseChannel(name, cmd.Name == "psubscribe") }) {
		return command.Error("NOPERM No permissions to access a channel")
	}
	return nil
}

// access returns what the command needs of a key, given Redis' flags for it.
func (c *Call) access(use string) (access acl.Access) {
	if strings.Contains(use, "access") && (c.Command.Name != "set" || slices.ContainsFunc(c.Args[3:], func(arg []byte) bool { return command.Is(arg, "get") })) {
		access = acl.Read
	}
	if !strings.HasPrefix(use, "RO") {
		access |= acl.Write
	}
	return access
}

// channels is the hub as the notifier sees it. It notes which key a notification
// is about, so that only those who may read the key get it.
type channels struct{ *Engine }

func (c channels) Listening() bool { return c.hub.Listening() }

func (c channels) Publish(channel, message, key []byte) {
	c.notifying, c.about = true, key
	c.hub.Publish(channel, message)
	c.notifying, c.about = false, nil
}

func (s *Session) mayHearOf(key []byte) bool {
	return s.user.ReadsAll() || s.user.MayAccess(key, acl.Read)
}
