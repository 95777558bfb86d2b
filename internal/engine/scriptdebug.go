package engine

import "github.com/knell-broker/knell/internal/command"

// Redis runs a script under its debugger on a copy of the data. Knell has no
// debugger, and redis-cli --ldb sends its script even after hearing so. A
// connection that has asked for debugging therefore runs no script.

const (
	errNoDebugger command.Error = "ERR Knell has no Lua debugger. This connection will run no script until it sends SCRIPT DEBUG NO"
	errDebugging  command.Error = "ERR the script was not run, because this connection asked to debug it and Knell has no Lua debugger. " +
		"To run it and keep its writes, leave out --ldb, or send SCRIPT DEBUG NO"
)

func asksForDebugger(mode []byte) bool { return command.Is(mode, "yes") || command.Is(mode, "sync") }

// noteDebugRequest looks at the words and not at the command, so that a request
// counts whatever refuses it: a user's rules, a busy script or a renaming.
func (s *Session) noteDebugRequest(args [][]byte) {
	if len(args) == 3 && command.Is(args[0], "script") && command.Is(args[1], "debug") && asksForDebugger(args[2]) {
		s.debugging = true
	}
}

func debugScripts(c *Call) error {
	switch {
	case asksForDebugger(c.Args[2]):
		c.Session.debugging = true
		return errNoDebugger
	case !command.Is(c.Args[2], "no"):
		return command.Errorf("Use SCRIPT DEBUG YES/SYNC/NO")
	}
	c.Session.debugging = false
	return c.OK()
}
