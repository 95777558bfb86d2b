package command

import (
	"bytes"
	"fmt"
	"strings"
)

// Error is an error reply, with its code.
type Error string

func (e Error) Error() string { return string(e) }

// The errors that many commands share.
const (
	ErrSyntax    Error = "ERR syntax error"
	errNotInt    Error = "ERR value is not an integer or out of range"
	errNotFloat  Error = "ERR value is not a valid float"
	errPositive  Error = "ERR value is out of range, must be positive"
	errNoKey     Error = "ERR no such key"
	errDBRange   Error = "ERR DB index is out of range"
	errSameKey   Error = "ERR source and destination objects are the same"
	errWrongType Error = "WRONGTYPE Operation against a key holding the wrong kind of value"
)

// Errorf returns an error reply with the code ERR.
func Errorf(format string, args ...any) error { return Error("ERR " + fmt.Sprintf(format, args...)) }

// WrongArity is the error for a request with too few or too many arguments.
func (c *Call) WrongArity() error {
	return Errorf("wrong number of arguments for '%s' command", c.Command.Name)
}

// WrongSubcommand is Redis' error for some misuses of a known subcommand.
func (c *Call) WrongSubcommand() error {
	return Errorf("unknown subcommand or wrong number of arguments for '%s'. Try %s HELP.",
		Excerpt(c.Args[1], 128), strings.ToUpper(string(c.Args[0])))
}

// Excerpt returns as much of an argument as an error may quote.
func Excerpt(arg []byte, limit int) []byte {
	arg, _, _ = bytes.Cut(arg[:min(len(arg), limit)], []byte{0})
	return arg
}
