package command

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/knell-broker/knell/internal/pubsub"
	"github.com/knell-broker/knell/internal/redis/resp"
)

func clientCommands() []Spec {
	const flags, kinds = NoScript | Anytime, "TYPE <NORMAL|MASTER|REPLICA|PUBSUB>"
	return []Spec{
		{"client", -2, 0, nil, nil, "", "Looks after connections."},
		{"client|id", 2, flags, nil, func(c *call) error { return c.Integer(c.Session.id) }, "", "Returns this connection's number."},
		{"client|setname", 3, flags, nil, setName, "connection-name", "Names this connection."},
		{"client|getname", 2, flags, nil, getName, "", "Returns this connection's name."},
		{"client|setinfo", 4, flags, nil, setInfo, "<LIB-NAME libname|LIB-VER libver>", "Says which library this connection uses."},
		{"client|info", 2, flags, nil, func(c *call) error { return c.describe(c.Session) }, "", "Describes this connection."},
		{"client|list", -2, flags | Admin, nil, listClients, "[" + kinds + "|ID client-id...]", "Describes connections."},
		{"client|kill", -3, flags | Admin, nil, killClients, "<ip:port|<ID client-id|" + kinds + "|USER username|ADDR ip:port|LADDR ip:port|SKIPME <YES|NO>|MAXAGE maxage>...>", "Closes connections."},
	}
}

const errClientName Error = "ERR Client names cannot contain spaces, newlines or special characters."

// isLabel reports whether s can stand in a line of CLIENT LIST.
func isLabel(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' })
}

func setName(c *call) error {
	if !isLabel(string(c.Args[2])) {
		return errClientName
	}
	c.Session.name = string(c.Args[2])
	return c.OK()
}

func getName(c *call) error {
	if c.Session.name == "" {
		return c.Null()
	}
	return c.Bulk([]byte(c.Session.name))
}

func setInfo(c *call) error {
	field := &c.Session.library
	switch {
	case Is(c.Args[2], "lib-ver"):
		field = &c.Session.libraryVersion
	case !Is(c.Args[2], "lib-name"):
		return Errorf("Unrecognized option '%s'", Excerpt(c.Args[2], 128))
	}
	if !isLabel(string(c.Args[3])) {
		return Errorf("%s cannot contain spaces, newlines or special characters.", c.Args[2])
	}
	*field = string(c.Args[3])
	return c.OK()
}

func (c *call) secondsSince(t time.Time) int64 { return max(c.keys.Now().Unix()-t.Unix(), 0) }

// describe replies with a line for each session. It leaves out Redis' fields
// about its own buffers and descriptors.
func (c *call) describe(sessions ...*Session) error {
	var text strings.Builder
	for _, s := range sessions {
		last, queued := "NULL", -1
		if s.multi != nil {
			queued = len(s.multi.queue)
		}
		if s.lastCommand != nil {
			last = s.lastCommand.Name
		}
		fmt.Fprintf(&text, "id=%d addr=%s laddr=%s name=%s age=%d idle=%d flags=%s db=%d ",
			s.id, s.remote, s.local, s.name, c.secondsSince(s.created), c.secondsSince(s.lastActive), s.letters(), s.db)
		fmt.Fprintf(&text, "sub=%d psub=%d ssub=%d multi=%d watch=%d omem=%d ",
			s.subscriber.Count(pubsub.Channel), s.subscriber.Count(pubsub.Pattern), s.subscriber.Count(pubsub.Shard),
			queued, len(s.watches), s.link.Queued())
		fmt.Fprintf(&text, "cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s\n",
			last, s.user.Name, s.redirect(), s.protocol(), s.library, s.libraryVersion)
	}
	c.Out.Text(text.String())
	return nil
}

// letters returns the session's flags, as CLIENT LIST spells them.
func (s *Session) letters() (letters string) {
	for i, applies := range []bool{s.Subscribed(), s.multi != nil, s.blocked != nil, s.tracking != nil, s.watchBroken, s.monitoring} {
		if applies {
			letters += "PxbtdO"[i : i+1]
		}
	}
	return cmp.Or(letters, "N")
}

type sessionFilter func(*Session) bool

// findSessions returns the sessions that pass every filter, oldest first.
func (e *Engine) findSessions(filters ...sessionFilter) []*Session {
	found := slices.SortedFunc(maps.Values(e.sessions), func(a, b *Session) int { return cmp.Compare(a.id, b.id) })
	for _, keep := range filters {
		found = slices.DeleteFunc(found, func(s *Session) bool { return !keep(s) })
	}
	return found
}

func parseClientType(arg []byte) (sessionFilter, error) {
	switch {
	case Is(arg, "normal"):
		return func(s *Session) bool { return !s.Subscribed() }, nil
	case Is(arg, "pubsub"):
		return (*Session).Subscribed, nil
	case Is(arg, "master"), Is(arg, "replica"), Is(arg, "slave"):
		return func(*Session) bool { return false }, nil
	}
	return nil, Errorf("Unknown client type '%s'", Excerpt(arg, 128))
}

func listClients(c *call) error {
	switch {
	case len(c.Args) == 2:
		return c.describe(c.findSessions()...)
	case len(c.Args) == 4 && Is(c.Args[2], "type"):
		filter, err := parseClientType(c.Args[3])
		if err != nil {
			return err
		}
		return c.describe(c.findSessions(filter)...)
	case len(c.Args) == 3 || !Is(c.Args[2], "id"):
		return ErrSyntax
	}
	var found []*Session
	for _, arg := range c.Args[3:] {
		id, ok := resp.ParseInt(arg)
		if !ok {
			return Errorf("Invalid client ID")
		}
		if s := c.sessions[id]; s != nil {
			found = append(found, s)
		}
	}
	return c.describe(found...)
}

func killClients(c *call) error {
	if len(c.Args) == 3 {
		if c.kill(func(s *Session) bool { return s.remote == string(c.Args[2]) }) == 0 {
			return Errorf("No such client")
		}
		return c.OK()
	}
	filters := map[string]sessionFilter{"skipme": func(s *Session) bool { return s != c.Session }}
	for option := range slices.Chunk(c.Args[2:], 2) {
		if len(option) < 2 {
			return ErrSyntax
		}
		name := Lower(option[0])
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
			return nil, Errorf("client-id should be greater than 0")
		}
		return func(s *Session) bool { return s.id == n }, nil
	case "maxage":
		if !isInt {
			return nil, Errorf("maxage is not an integer or out of range")
		}
		if n < 1 {
			return nil, Errorf("maxage should be greater than 0")
		}
		return func(s *Session) bool { return c.secondsSince(s.created) >= n }, nil
	case "type":
		return parseClientType(arg)
	case "addr":
		return func(s *Session) bool { return s.remote == string(arg) }, nil
	case "laddr":
		return func(s *Session) bool { return s.local == string(arg) }, nil
	case "user":
		if c.users[string(arg)] == nil {
			return nil, Errorf("No such user '%s'", Excerpt(arg, 128))
		}
		return func(s *Session) bool { return s.user.Name == string(arg) }, nil
	case "skipme":
		if Is(arg, "yes") || Is(arg, "no") {
			return func(s *Session) bool { return s != c.Session || Is(arg, "no") }, nil
		}
	}
	return nil, ErrSyntax
}

// kill closes sessions at once, except that the caller gets its reply first.
func (c *call) kill(filters ...sessionFilter) int {
	victims := c.findSessions(filters...)
	for _, s := range victims {
		s.Close()
		if s != c.Session {
			s.link.Kill()
		}
	}
	return len(victims)
}
