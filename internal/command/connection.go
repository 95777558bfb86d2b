package command

import (
	"github.com/knell-broker/knell/internal/base/version"
	"github.com/knell-broker/knell/internal/redis/resp"
)

func connectionCommands() []spec {
	return []spec{
		{"hello", -1, handshake, nil, hello, "[protover [AUTH username password] [SETNAME clientname]]", "Chooses RESP2 or RESP3, and describes the server."},
		{"auth", -2, handshake, nil, auth, "[username] password", "Logs in."},
		{"ping", -1, fast | subscribed, nil, ping, "[message]", "Answers PONG, or the message."},
		{"echo", 2, anytime | fast, nil, func(c *call) error { return c.bulk(c.args[1]) }, "message", "Answers the message."},
		{"select", 2, anytime | fast, nil, selectDB, "index", "Chooses this connection's database."},
		{"reset", 1, handshake | subscribed | immediate, nil, reset, "", "Makes this connection as good as new."},
		{"quit", -1, handshake | subscribed | immediate, nil, quit, "", "Closes this connection."},
	}
}

func hello(c *call) error {
	resp3 := c.session.out.RESP3
	if len(c.args) > 1 {
		protocol, ok := resp.ParseInt(c.args[1])
		switch {
		case !ok:
			return errorf("Protocol version is not an integer or out of range")
		case protocol != 2 && protocol != 3:
			return Error("NOPROTO unsupported protocol version")
		}
		resp3 = protocol == 3
	}
	var login [][]byte
	name := c.session.name
	for rest := c.args[min(2, len(c.args)):]; len(rest) > 0; {
		switch {
		case is(rest[0], "auth") && len(rest) > 2:
			login, rest = rest[1:3], rest[3:]
		case is(rest[0], "setname") && len(rest) > 1:
			name, rest = string(rest[1]), rest[2:]
			if !isLabel(name) {
				return errClientName
			}
		default:
			return errorf("Syntax error in HELLO option '%s'", excerpt(rest[0], 128))
		}
	}
	if login != nil {
		if err := c.login(login[0], login[1]); err != nil {
			return err
		}
	}
	if !c.session.LoggedIn() {
		return Error("NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO <proto> AUTH <user> <pass> " +
			"option can be used to authenticate the client and select the RESP protocol version at the same time")
	}
	c.session.name, c.session.out.RESP3 = name, resp3

	c.out.Map(7)
	c.pair("server", "redis") // clients test this and the version to choose their features
	c.pair("version", version.Redis)
	c.number("proto", int64(c.session.protocol()))
	c.number("id", c.session.id)
	c.pair("mode", "standalone")
	c.pair("role", c.roleName())
	c.out.String("modules")
	c.out.Array(0)
	return nil
}

func (s *Session) protocol() int {
	if s.out.RESP3 {
		return 3
	}
	return 2
}

func ping(c *call) error {
	var message []byte
	switch {
	case len(c.args) > 2:
		return c.wrongArity()
	case len(c.args) == 2:
		message = c.args[1]
	case !c.session.confined():
		c.out.Status("PONG")
		return nil
	}
	if c.session.confined() {
		c.out.Array(2)
		c.out.String("pong")
	}
	return c.bulk(message)
}

func selectDB(c *call) error {
	db, err := c.parseDB(c.args[1])
	if err != nil {
		return err
	}
	c.session.db = db.Number()
	return c.ok()
}

func reset(c *call) error {
	s := c.session
	c.beginSteps(func() bool {
		c.hub.Leave(&s.subscriber, stepSize)
		if s.Subscribed() {
			return false
		}
		s.leaveModes()
		s.logOut()
		s.db, s.name, s.out.RESP3, s.replies, s.muted = 0, "", false, replyOn, false
		c.out.Status("RESET")
		return true
	})
	return nil
}

func quit(c *call) error {
	c.session.Close()
	return c.ok()
}
