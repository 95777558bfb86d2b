package command

import (
	"bytes"
	"fmt"
	"math"
	"strings"

	"github.com/knell-broker/knell/internal/resp"
	"github.com/knell-broker/knell/keyspace"
)

// Error is an error reply, with its code.
type Error string

func (e Error) Error() string { return string(e) }

const (
	errSyntax    Error = "ERR syntax error"
	errNotInt    Error = "ERR value is not an integer or out of range"
	errNotFloat  Error = "ERR value is not a valid float"
	errNoKey     Error = "ERR no such key"
	errDBRange   Error = "ERR DB index is out of range"
	errSameKey   Error = "ERR source and destination objects are the same"
	errWrongType Error = "WRONGTYPE Operation against a key holding the wrong kind of value"
)

func errorf(format string, args ...any) error { return Error("ERR " + fmt.Sprintf(format, args...)) }

func (c *call) wrongArity() error {
	return errorf("wrong number of arguments for '%s' command", c.command.name)
}

// wrongSubcommand is Redis' error for some misuses of a known subcommand.
func (c *call) wrongSubcommand() error {
	return errorf("unknown subcommand or wrong number of arguments for '%s'. Try %s HELP.",
		excerpt(c.args[1], 128), strings.ToUpper(string(c.args[0])))
}

// excerpt returns as much of an argument as an error may quote.
func excerpt(arg []byte, limit int) []byte {
	arg, _, _ = bytes.Cut(arg[:min(len(arg), limit)], []byte{0})
	return arg
}

func toLower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

// lower is for looking an option up. Unlike strings.ToLower it folds only ASCII.
func lower(arg []byte) string {
	text := make([]byte, len(arg))
	for i, c := range arg {
		text[i] = toLower(c)
	}
	return string(text)
}

// is reports whether arg spells a lower-case word, in any ASCII letter case.
func is(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for i, c := range arg {
		if toLower(c) != word[i] {
			return false
		}
	}
	return true
}

func toStrings(args [][]byte) []string {
	list := make([]string, len(args))
	for i, arg := range args {
		list[i] = string(arg)
	}
	return list
}

func parseInt(arg []byte) (int64, error) {
	n, ok := resp.ParseInt(arg)
	if !ok {
		return 0, errNotInt
	}
	return n, nil
}

func parseIntIn(arg []byte, least, most int64) (int64, error) {
	n, err := parseInt(arg)
	if err == nil && (n < least || n > most) {
		err = errorf("value is out of range, value must between %d and %d", least, most)
	}
	return n, err
}

// parseDB returns the database that arg numbers.
func (c *call) parseDB(arg []byte) (*keyspace.DB, error) {
	n, err := parseIntIn(arg, math.MinInt32, math.MaxInt32)
	if err != nil {
		return nil, err
	}
	return c.numberedDB(n)
}

func (c *call) numberedDB(n int64) (*keyspace.DB, error) {
	if n < 0 || n >= int64(c.keys.Databases()) {
		return nil, errDBRange
	}
	return c.keys.DB(int(n)), nil
}

// read looks a key up for reading. If it exists it must have this type.
func (c *call) read(name []byte, kind keyspace.Type) (keyspace.Key, error) {
	return ofType(c.db.Read(name), kind)
}

// write looks a key up for writing. If it exists it must have this type.
func (c *call) write(name []byte, kind keyspace.Type) (keyspace.Key, error) {
	return ofType(c.db.Write(name), kind)
}

func ofType(k keyspace.Key, kind keyspace.Type) (keyspace.Key, error) {
	if k.Exists() && k.Type() != kind {
		return k, errWrongType
	}
	return k, nil
}

// now returns the command's time, in Unix milliseconds.
func (c *call) now() int64 { return c.keys.Now().UnixMilli() }

// These end a handler that has nothing more to do.

func (c *call) ok() error {
	c.out.OK()
	return nil
}

func (c *call) status(text string) error {
	c.out.Status(text)
	return nil
}

func (c *call) null() error {
	c.out.Null()
	return nil
}

func (c *call) integer(n int64) error {
	c.out.Int(n)
	return nil
}

func (c *call) count(n int) error { return c.integer(int64(n)) }

func (c *call) bulk(b []byte) error {
	c.out.Bulk(b)
	return nil
}

func (c *call) list(items []string) error {
	c.out.Strings(items)
	return nil
}
