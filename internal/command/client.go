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

func clientCommands() []spec {
	const flags, kinds = noScript | anytime, "TYPE <NORMAL|MASTER|REPLICA|PUBSUB>"
	return []spec{
		{"client", -2, 0, nil, nil, "", "Looks after connections."},
		{"client|id", 2, flags, nil, func(c *call) error { return c.integer(c.session.id) }, "", "Returns this connection's number."},
		{"client|setname", 3, flags, nil, setName, "connection-name", "Names this connection."},
		{"client|getname", 2, flags, nil, getName, "", "Returns this connection's name."},
		{"client|setinfo", 4, flags, nil, setInfo, "<LIB-NAME libname|LIB-VER libver>", "Says which library this connection uses."},
		{"client|info", 2, flags, nil, func(c *call) error { return c.describe(c.session) }, "", "Describes this connection."},
		{"client|list", -2, flags | admin, nil, listClients, "[" + kinds + "|ID client-id...]", "Describes connections."},
		{"client|kill", -3, flags | admin, nil, killClients, "<ip:port|<ID client-id|" + kinds + "|USER username|ADDR ip:port|LADDR ip:port|SKIPME <YES|NO>|MAXAGE maxage>...>", "Closes connections."},
	}
}

const errClientName Error = "ERR Client names cannot contain spaces, newlines or special characters."

// isLabel reports whether s can stand in a line of CLIENT LIST.
func isLabel(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' })
}

func setName(c *call) error {
	if !isLabel(string(c.args[2])) {
		return errClientName
	}
	c.session.name = string(c.args[2])
	return c.ok()
}

func getName(c *call) error {
	if c.session.name == "" {
		return c.null()
	}
	return c.bulk([]byte(c.session.name))
}

func setInfo(c *call) error {
	field := &c.session.library
	switch {
	case is(c.args[2], "lib-ver"):
		field = &c.session.libraryVersion
	case !is(c.args[2], "lib-name"):
		return errorf("Unrecognized option '%s'", excerpt(c.args[2], 128))
	}
	if !isLabel(string(c.args[3])) {
		return errorf("%s cannot contain spaces, newlines or special characters.", c.args[2])
	}
	*field = string(c.args[3])
	return c.ok()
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
			last = s.lastCommand.name
		}
		fmt.Fprintf(&text, "id=%d addr=%s laddr=%s name=%s age=%d idle=%d flags=%s db=%d ",
			s.id, s.remote, s.local, s.name, c.secondsSince(s.created), c.secondsSince(s.lastActive), s.letters(), s.db)
		fmt.Fprintf(&text, "sub=%d psub=%d ssub=%d multi=%d watch=%d omem=%d ",
			s.subscriber.Count(pubsub.Channel), s.subscriber.Count(pubsub.Pattern), s.subscriber.Count(pubsub.Shard),
			queued, len(s.watches), s.link.Queued())
		fmt.Fprintf(&text, "cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s\n",
			last, s.user.Name, s.redirect(), s.protocol(), s.library, s.libraryVersion)
	}
	c.out.Text(text.String())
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
	case is(arg, "normal"):
		return func(s *Session) bool { return !s.Subscribed() }, nil
	case is(arg, "pubsub"):
		return (*Session).Subscribed, nil
	case is(arg, "master"), is(arg, "replica"), is(arg, "slave"):
		return func(*Session) bool { return false }, nil
	}
	return nil, errorf("Unknown client type '%s'", excerpt(arg, 128))
}

func listClients(c *call) error {
	switch {
	case len(c.args) == 2:
		return c.describe(c.findSessions()...)
	case len(c.args) == 4 && is(c.args[2], "type"):
		filter, err := parseClientType(c.args[3])
		if err != nil {
			return err
		}
		return c.describe(c.findSessions(filter)...)
	case len(c.args) == 3 || !is(c.args[2], "id"):
		return errSyntax
	}
	var found []*Session
	for _, arg := range c.args[3:] {
		id, ok := resp.ParseInt(arg)
		if !ok {
			return errorf("Invalid client ID")
		}
		if s := c.sessions[id]; s != nil {
			found = append(found, s)
		}
	}
	return c.describe(found...)
}

func killClients(c *call) error {
	if len(c.args) == 3 {
		if c.kill(func(s *Session) bool { return s.remote == string(c.args[2]) }) == 0 {
			return errorf("No such client")
		}
		return c.ok()
	}
	filters := map[string]sessionFilter{"skipme": func(s *Session) bool { return s != c.session }}
	for option := range slices.Chunk(c.args[2:], 2) {
		if len(option) < 2 {
			return errSyntax
		}
		name := lower(option[0])
		var err error
		if filters[name], err = c.parseKillFilter(name, option[1]); err != nil {
			return err
		}
	}
	return c.count(c.kill(slices.Collect(maps.Values(filters))...))
}

func (c *call) parseKillFilter(name string, arg []byte) (sessionFilter, error) {
	n, isInt := resp.ParseInt(arg)
	switch name {
	case "id":
		if !isInt || n < 1 {
			return nil, errorf("client-id should be greater than 0")
		}
		return func(s *Session) bool { return s.id == n }, nil
	case "maxage":
		if !isInt {
			return nil, errorf("maxage is not an integer or out of range")
		}
		if n < 1 {
			return nil, errorf("maxage should be greater than 0")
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
			return nil, errorf("No such user '%s'", excerpt(arg, 128))
		}
		return func(s *Session) bool { return s.user.Name == string(arg) }, nil
	case "skipme":
		if is(arg, "yes") || is(arg, "no") {
			return func(s *Session) bool { return s != c.session || is(arg, "no") }, nil
		}
	}
	return nil, errSyntax
}

// kill closes sessions at once, except that the caller gets its reply first.
func (c *call) kill(filters ...sessionFilter) int {
	victims := c.findSessions(filters...)
	for _, s := range victims {
		s.Close()
		if s != c.session {
			s.link.Kill()
		}
	}
	return len(victims)
}
