package engine

import (
	"github.com/knell-broker/knell/internal/base/version"
	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/redis/resp"
)

func connectionCommands() []spec {
	return []spec{
		{"hello", -1, command.Handshake, nil, hello, "[protover [AUTH username password] [SETNAME clientname]]", "Chooses RESP2 or RESP3, and describes the server."},
		{"auth", -2, command.Handshake, nil, auth, "[username] password", "Logs in."},
		{"ping", -1, command.Fast | command.Subscribed, nil, ping, "[message]", "Answers PONG, or the message."},
		{"echo", 2, command.Anytime | command.Fast, nil, func(c *Call) error { return c.Bulk(c.Args[1]) }, "message", "Answers the message."},
		{"select", 2, command.Anytime | command.Fast, nil, selectDB, "index", "Chooses this connection's database."},
		{"reset", 1, command.Handshake | command.Subscribed | command.Immediate, nil, reset, "", "Makes this connection as good as new."},
		{"quit", -1, command.Handshake | command.Subscribed | command.Immediate, nil, quit, "", "Closes this connection."},
	}
}

func hello(c *Call) error {
	resp3 := c.Session.out.RESP3
	if len(c.Args) > 1 {
		protocol, ok := resp.ParseInt(c.Args[1])
		switch {
		case !ok:
			return command.Errorf("Protocol version is not an integer or out of range")
		case protocol != 2 && protocol != 3:
			return command.Error("NOPROTO unsupported protocol version")
		}
		resp3 = protocol == 3
	}
	var login [][]byte
	name := c.Session.name
	for rest := c.Args[min(2, len(c.Args)):]; len(rest) > 0; {
		switch {
		case command.Is(rest[0], "auth") && len(rest) > 2:
			login, rest = rest[1:3], rest[3:]
		case command.Is(rest[0], "setname") && len(rest) > 1:
			name, rest = string(rest[1]), rest[2:]
			if !isLabel(name) {
				return errClientName
			}
		default:
			return command.Errorf("Syntax error in HELLO option '%s'", command.Excerpt(rest[0], 128))
		}
	}
	if login != nil {
		if err := c.login(login[0], login[1]); err != nil {
			return err
		}
	}
	if !c.Session.LoggedIn() {
		return command.Error("NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO <proto> AUTH <user> <pass> " +
			"option can be used to authenticate the client and select the RESP protocol version at the same time")
	}
	c.Session.name, c.Session.out.RESP3 = name, resp3

	c.Out.Map(7)
	c.Pair("server", "redis") // clients test this and the version to choose their features
	c.Pair("version", version.Redis)
	c.Number("proto", int64(c.Session.protocol()))
	c.Number("id", c.Session.id)
	c.Pair("mode", "standalone")
	if c.Engine.host.Following() {
		c.Pair("role", "replica")
	} else {
		c.Pair("role", "master")
	}
	c.Out.String("modules")
	c.Out.Array(0)
	return nil
}

func (s *Session) protocol() int {
	if s.out.RESP3 {
		return 3
	}
	return 2
}

func ping(c *Call) error {
	var message []byte
	switch {
	case len(c.Args) > 2:
		return c.WrongArity()
	case len(c.Args) == 2:
		message = c.Args[1]
	case !c.Session.confined():
		c.Out.Status("PONG")
		return nil
	}
	if c.Session.confined() {
		c.Out.Array(2)
		c.Out.String("pong")
	}
	return c.Bulk(message)
}

func selectDB(c *Call) error {
	db, err := c.ParseDB(c.Args[1])
	if err != nil {
		return err
	}
	c.Session.db = db.Number()
	return c.OK()
}

func reset(c *Call) error {
	s := c.Session
	c.beginSteps(func() bool {
		c.Engine.hub.Leave(&s.subscriber, command.StepSize)
		if s.Subscribed() {
			return false
		}
		s.leaveModes()
		s.logOut()
		s.db, s.name, s.out.RESP3, s.replies, s.muted = 0, "", false, replyOn, false
		c.Out.Status("RESET")
		return true
	})
	return nil
}

func quit(c *Call) error {
	c.Session.Close()
	return c.OK()
}
