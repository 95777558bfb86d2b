// Package command holds the command table, and the data commands: those that
// read and change keys.
//
// The table has a row for each command, and drives dispatch, the checks that
// come before a handler, COMMAND, each HELP and the reference page. Each family
// of commands has a file, which opens with its rows. The packages engine and
// admin add the rows of the commands that are not about keys.
//
// A handler gets a [Call], and can reach nothing but what that holds. Its
// replies, error texts and events are those of Redis 7.4. It touches no socket
// or file and never waits: to wait for a key, or to do long work in steps, it
// asks its [Host] and returns.
//
// Everything here runs under the engine lock, and nothing is safe for
// concurrent use.
package command

import (
	"math"

	"github.com/knell-broker/knell/internal/redis/resp"
	"github.com/knell-broker/knell/keyspace"
)

// Call is a command in progress, and all that a data command's handler gets.
type Call struct {
	Command  *Command
	Args     [][]byte           // with the name; their number fits the command's arity
	DB       *keyspace.DB       // the database that the client has selected
	Out      *resp.Writer       // takes the reply
	Keyspace *keyspace.Keyspace // for the time, and for the other databases
	Settings *Settings
	Host     Host

	Nested   bool     // it is in a transaction or script, where nothing may wait
	Retrying bool     // it was blocked, and one of its keys has changed
	digits   [20]byte // room to print an integer
}

// Settings are the few of the server's settings on which data commands depend.
type Settings struct {
	LongestString int64 // in bytes, as proto-max-bulk-len says
	CountsUses    bool  // the eviction policy goes by how often a key is used, and not by how lately
}

// Host is what a handler may ask of whoever runs its call.
type Host interface {
	Blocker
	Stepper
	// InvalidateAll tells every client that caches keys to empty its cache.
	InvalidateAll()
}

// Blocker lets a command wait for keys.
type Blocker interface {
	// Block ends a handler that has found nothing. The handler runs again when one
	// of the keys holds a value of the type. The wait ends with a nil reply at
	// until, in Unix milliseconds, or never if that is 0.
	Block(names [][]byte, kind keyspace.Type, until int64) error
	// WakeBlocked runs the commands that wait for a key again, though its value is the same.
	WakeBlocked(name []byte)
}

// ParseDB returns the database that arg numbers.
func (c *Call) ParseDB(arg []byte) (*keyspace.DB, error) {
	n, err := parseIntIn(arg, math.MinInt32, math.MaxInt32)
	if err != nil {
		return nil, err
	}
	return c.numberedDB(n)
}

func (c *Call) numberedDB(n int64) (*keyspace.DB, error) {
	if n < 0 || n >= int64(c.Keyspace.Databases()) {
		return nil, errDBRange
	}
	return c.Keyspace.DB(int(n)), nil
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
func (c *Call) now() int64 { return c.Keyspace.Now().UnixMilli() }
