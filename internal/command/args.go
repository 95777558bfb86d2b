package command

import (
	"bytes"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/knell-broker/knell/internal/redis/resp"
	"github.com/knell-broker/knell/keyspace"
)

// Error is an error reply, with its code.
type Error string

func (e Error) Error() string { return string(e) }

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

func Errorf(format string, args ...any) error { return Error("ERR " + fmt.Sprintf(format, args...)) }

func (c *Call) WrongArity() error {
	return Errorf("wrong number of arguments for '%s' command", c.Command.Name)
}

// wrongSubcommand is Redis' error for some misuses of a known subcommand.
func (c *Call) WrongSubcommand() error {
	return Errorf("unknown subcommand or wrong number of arguments for '%s'. Try %s HELP.",
		Excerpt(c.Args[1], 128), strings.ToUpper(string(c.Args[0])))
}

// Excerpt returns as much of an argument as an error may quote.
func Excerpt(arg []byte, limit int) []byte {
	arg, _, _ = bytes.Cut(arg[:min(len(arg), limit)], []byte{0})
	return arg
}

func toLower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

// Lower is for looking an option up. Unlike strings.ToLower it folds only ASCII.
func Lower(arg []byte) string {
	text := make([]byte, len(arg))
	for i, c := range arg {
		text[i] = toLower(c)
	}
	return string(text)
}

// Is reports whether arg spells a lower-case word, in any ASCII letter case.
func Is(arg []byte, word string) bool {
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

func ToStrings(args [][]byte) []string {
	list := make([]string, len(args))
	for i, arg := range args {
		list[i] = string(arg)
	}
	return list
}

func ParseInt(arg []byte) (int64, error) {
	n, ok := resp.ParseInt(arg)
	if !ok {
		return 0, errNotInt
	}
	return n, nil
}

func parseIntIn(arg []byte, least, most int64) (int64, error) {
	n, err := ParseInt(arg)
	if err == nil && (n < least || n > most) {
		err = Errorf("value is out of range, value must between %d and %d", least, most)
	}
	return n, err
}

// ParseAtLeast has one error, given in full, for any fault.
func ParseAtLeast(arg []byte, least int64, fault Error) (int64, error) {
	if n, ok := resp.ParseInt(arg); ok && n >= least {
		return n, nil
	}
	return 0, fault
}

// parseInts reads two arguments.
func parseInts(first, second []byte) (a, b int64, err error) {
	if a, err = ParseInt(first); err == nil {
		b, err = ParseInt(second)
	}
	return a, b, err
}

// parseFloat reads what C's strtod does, but for NaN and numbers out of range.
func parseFloat(arg []byte) (float64, error) {
	if n, ok := resp.ParseInt(arg); ok {
		return float64(n), nil
	}
	text := Lower(arg)
	if strings.Contains(text, "x") && !strings.Contains(text, "p") {
		text += "p0"
	}
	f, err := strconv.ParseFloat(text, 64)
	mantissa, _, _ := strings.Cut(text, "e")
	underflow := f == 0 && strings.ContainsAny(mantissa, "123456789")
	if err != nil || math.IsNaN(f) || underflow || strings.Contains(text, "_") {
		return 0, errNotFloat
	}
	return f, nil
}

// clampRange turns inclusive indexes, which count from the end if negative,
// into a range within a length.
func clampRange(start, stop int64, length int) (from, to int) {
	n := int64(length)
	if start < 0 {
		start = max(start+n, 0)
	}
	if stop < 0 {
		stop += n
	}
	if start > stop || start >= n {
		return 0, 0
	}
	return int(start), int(min(stop, n-1)) + 1
}

func CloneArgs(args [][]byte) [][]byte {
	all, list := bytes.Join(args, nil), make([][]byte, len(args))
	for i, arg := range args {
		list[i], all = all[:len(arg):len(arg)], all[len(arg):]
	}
	return list
}

// parseDB returns the database that arg numbers.
func (c *Call) ParseDB(arg []byte) (*keyspace.DB, error) {
	n, err := parseIntIn(arg, math.MinInt32, math.MaxInt32)
	if err != nil {
		return nil, err
	}
	return c.numberedDB(n)
}

func (c *Call) numberedDB(n int64) (*keyspace.DB, error) {
	if n < 0 || n >= int64(c.Engine.keys.Databases()) {
		return nil, errDBRange
	}
	return c.Engine.keys.DB(int(n)), nil
}

// read looks a key up for reading. If it exists it must have this type.
func (c *Call) read(name []byte, kind keyspace.Type) (keyspace.Key, error) {
	return ofType(c.DB.Read(name), kind)
}

// write looks a key up for writing. If it exists it must have this type.
func (c *Call) write(name []byte, kind keyspace.Type) (keyspace.Key, error) {
	return ofType(c.DB.Write(name), kind)
}

func ofType(k keyspace.Key, kind keyspace.Type) (keyspace.Key, error) {
	if k.Exists() && k.Type() != kind {
		return k, errWrongType
	}
	return k, nil
}

// now returns the command's time, in Unix milliseconds.
func (c *Call) now() int64 { return c.Engine.keys.Now().UnixMilli() }
