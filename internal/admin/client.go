package admin

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/engine"
	"github.com/knell-broker/knell/internal/redis/resp"
)

func clientCommands() []spec {
	const flags, kinds = command.NoScript | command.Anytime, "TYPE <NORMAL|MASTER|REPLICA|PUBSUB>"
	return []spec{
		{"client|info", 2, flags, nil, func(c *call) error { return c.describe(c.Session) }, "", "Describes this connection."},
		{"client|list", -2, flags | command.Admin, nil, listClients, "[" + kinds + "|ID client-id...]", "Describes connections."},
		{"client|kill", -3, flags | command.Admin, nil, killClients, "<ip:port|<ID client-id|" + kinds + "|USER username|ADDR ip:port|LADDR ip:port|SKIPME <YES|NO>|MAXAGE maxage>...>", "Closes connections."},
	}
}

func (c *call) secondsSince(t time.Time) int64 { return max(c.Keyspace.Now().Unix()-t.Unix(), 0) }

// describe replies with a line for each session. It leaves out Redis' fields
// about its own buffers and descriptors.
func (c *call) describe(sessions ...*engine.Session) error {
	var text strings.Builder
	for _, s := range sessions {
		info := s.Info()
		fmt.Fprintf(&text, "id=%d addr=%s laddr=%s name=%s age=%d idle=%d flags=%s db=%d ",
			s.ID(), info.Remote, info.Local, s.Name(), c.secondsSince(info.Created), c.secondsSince(info.LastActive), info.Flags, info.DB)
		fmt.Fprintf(&text, "sub=%d psub=%d ssub=%d multi=%d watch=%d omem=%d ",
			info.Channels, info.Patterns, info.ShardChannels, info.Queued, info.Watches, info.Output)
		fmt.Fprintf(&text, "cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s\n",
			cmp.Or(info.LastCommand, "NULL"), s.User(), info.Redirect, info.Protocol, info.Library, info.LibraryVersion)
	}
	c.Out.Text(text.String())
	return nil
}

type sessionFilter func(*engine.Session) bool

// findSessions returns the sessions that pass every filter, oldest first.
func (c *call) findSessions(filters ...sessionFilter) []*engine.Session {
	found := c.Engine.Sessions()
	for _, keep := range filters {
		found = slices.DeleteFunc(found, func(s *engine.Session) bool { return !keep(s) })
	}
	return found
}

func parseClientType(arg []byte) (sessionFilter, error) {
	switch {
	case command.Is(arg, "normal"):
		return func(s *engine.Session) bool { return !s.Subscribed() }, nil
	case command.Is(arg, "pubsub"):
		return (*engine.Session).Subscribed, nil
	case command.Is(arg, "master"), command.Is(arg, "replica"), command.Is(arg, "slave"):
		return func(*engine.Session) bool { return false }, nil
	}
	return nil, command.Errorf("Unknown client type '%s'", command.Excerpt(arg, 128))
}

func listClients(c *call) error {
	switch {
	case len(c.Args) == 2:
		return c.describe(c.findSessions()...)
	case len(c.Args) == 4 && command.Is(c.Args[2], "type"):
		filter, err := parseClientType(c.Args[3])
		if err != nil {
			return err
		}
		return c.describe(c.findSessions(filter)...)
	case len(c.Args) == 3 || !command.Is(c.Args[2], "id"):
		return command.ErrSyntax
	}
	var found []*engine.Session
	for _, arg := range c.Args[3:] {
		id, ok := resp.ParseInt(arg)
		if !ok {
			return command.Errorf("Invalid client ID")
		}
		if s := c.Engine.Session(id); s != nil {
			found = append(found, s)
		}
	}
	return c.describe(found...)
}

func killClients(c *call) error {
	if len(c.Args) == 3 {
		if c.kill(func(s *engine.Session) bool { return s.Info().Remote == string(c.Args[2]) }) == 0 {
			return command.Errorf("No such client")
		}
		return c.OK()
	}
	filters := map[string]sessionFilter{"skipme": func(s *engine.Session) bool { return s != c.Session }}
	for option := range slices.Chunk(c.Args[2:], 2) {
		if len(option) < 2 {
			return command.ErrSyntax
		}
		name := command.Lower(option[0])
		var err error
		if filters[name], err = c.parseKillFilter(name, option[1]); err != nil {
			return err
		}
	}
	return c.Count(c.kill(slices.Collect(maps.Values(filters))...))
}

func (c *call) parseKillFilter(name string, arg []byte) (sessionFilter, error) {
	n, isInt := resp.ParseInt(arg)
	switch name {
	case "id":
		if !isInt || n < 1 {
			return nil, command.Errorf("client-id should be greater than 0")
		}
		return func(s *engine.Session) bool { return s.ID() == n }, nil
	case "maxage":
		if !isInt {
			return nil, command.Errorf("maxage is not an integer or out of range")
		}
		if n < 1 {
			return nil, command.Errorf("maxage should be greater than 0")
		}
		return func(s *engine.Session) bool { return c.secondsSince(s.Info().Created) >= n }, nil
	case "type":
		return parseClientType(arg)
	case "addr":
		return func(s *engine.Session) bool { return s.Info().Remote == string(arg) }, nil
	case "laddr":
		return func(s *engine.Session) bool { return s.Info().Local == string(arg) }, nil
	case "user":
		if c.Engine.User(string(arg)) == nil {
			return nil, command.Errorf("No such user '%s'", command.Excerpt(arg, 128))
		}
		return func(s *engine.Session) bool { return s.User() == string(arg) }, nil
	case "skipme":
		if command.Is(arg, "yes") || command.Is(arg, "no") {
			return func(s *engine.Session) bool { return s != c.Session || command.Is(arg, "no") }, nil
		}
	}
	return nil, command.ErrSyntax
}

// kill closes sessions at once, except that the caller gets its reply first.
func (c *call) kill(filters ...sessionFilter) int {
	victims := c.findSessions(filters...)
	for _, s := range victims {
		if s == c.Session {
			s.Close()
		} else {
			s.Kill()
		}
	}
	return len(victims)
}
