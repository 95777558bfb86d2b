package engine

import (
	"strings"

	"github.com/knell-broker/knell/internal/command"
)

// clientCommands are those by which a client names itself. The subcommands that
// look at other connections are in the package admin.
func clientCommands() []spec {
	const flags = command.NoScript | command.Anytime
	return []spec{
		{"client", -2, 0, nil, nil, "", "Looks after connections."},
		{"client|id", 2, flags, nil, func(c *Call) error { return c.Integer(c.Session.id) }, "", "Returns this connection's number."},
		{"client|setname", 3, flags, nil, setName, "connection-name", "Names this connection."},
		{"client|getname", 2, flags, nil, getName, "", "Returns this connection's name."},
		{"client|setinfo", 4, flags, nil, setInfo, "<LIB-NAME libname|LIB-VER libver>", "Says which library this connection uses."},
	}
}

const errClientName command.Error = "ERR Client names cannot contain spaces, newlines or special characters."

// isLabel reports whether s can stand in a line of CLIENT LIST.
func isLabel(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' })
}

func setName(c *Call) error {
	if !isLabel(string(c.Args[2])) {
		return errClientName
	}
	c.Session.name = string(c.Args[2])
	return c.OK()
}

func getName(c *Call) error {
	if c.Session.name == "" {
		return c.Null()
	}
	return c.Bulk([]byte(c.Session.name))
}

func setInfo(c *Call) error {
	field := &c.Session.library
	switch {
	case command.Is(c.Args[2], "lib-ver"):
		field = &c.Session.libraryVersion
	case !command.Is(c.Args[2], "lib-name"):
		return command.Errorf("Unrecognized option '%s'", command.Excerpt(c.Args[2], 128))
	}
	if !isLabel(string(c.Args[3])) {
		return command.Errorf("%s cannot contain spaces, newlines or special characters.", c.Args[2])
	}
	*field = string(c.Args[3])
	return c.OK()
}
