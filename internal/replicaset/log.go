// Package replicaset keeps one server of a set in step with a shared log, and
// decides through that same log which server is the primary. It holds no votes:
// the log's conditional append is all the agreement there is.
//
// A server becomes primary by appending a claim. Everything it appends after
// that renews its lease, which it counts from before it sent the message and
// gives up a tenth early. The others count from when they read the message, and
// claim once the lease has run out. One append is in flight at a time, so a
// claim fences the primary before it for good. Writes are thus safe whatever the
// clocks do. Reads need only that clocks run at about the same rate.
//
// With integers little-endian, a message in the log is
//
//	u64 ID of the set, u8 version, u8 kind, u32 CRC-32C of the set's message before, u64 ID of the term, body
//
// Version 1 has no term. The body is JSON, or for changes a series of records, which may be empty:
//
//	uvarint last event's number, uvarint events, then each after its uvarint length: events, effects, notices
//
// Changes too long for one message begin with parts, which count for nothing
// unless the end follows. A message with another ID is skipped.
//
// A snapshot's object is an RDB file, and then any records of events that the
// feed had not delivered.
//
// The primary checks every second that a new server could load the data from the
// log. If not, it takes no writes until it has stored a snapshot. If the log no
// longer ends where the primary left it, the primary goes on from the new end
// with a break: a message that tells everyone to wait for that snapshot.
//
// The package does not link NATS. Its exported methods are safe for concurrent use.
package replicaset

import (
	"context"
	"errors"
	"io"
)

// Log is what the servers of a set share. Positions count from 1. Each method
// gives up by itself when it gets no answer.
type Log interface {
	// Create makes the log for a new set, unless it exists. It fails if the log is
	// not fit for use, or if anything is left of an earlier set.
	Create(ctx context.Context) error
	// Recreate makes an empty log where the last append went, unless there is one.
	Recreate(ctx context.Context) error

	// Append adds a message if the log ends at the position after. After an error
	// it may be there or not, or may yet arrive. A signpost is one for Signpost to find.
	Append(ctx context.Context, after uint64, message []byte, signpost bool) error
	// MaxMessage returns the most bytes that Append takes.
	MaxMessage() int

	// Get returns the message at a position, or nil if there is none.
	Get(ctx context.Context, position uint64) ([]byte, error)
	// Next waits for the message at a position, and is quick when called for one
	// after another. It returns nil after a silence of some seconds.
	Next(ctx context.Context, position uint64) ([]byte, error)
	// Last returns the last position, which may be out of date, or ErrNoLog.
	Last(ctx context.Context) (uint64, error)
	// Signpost returns the newest signpost, or nil if there is none or no log.
	Signpost(ctx context.Context) ([]byte, error)

	// CheckSettings returns a *Damage if the log or the store of snapshots is set
	// up in a way that can lose data.
	CheckSettings(ctx context.Context) error
	// CheckWhole returns a *Damage if any part of an object is missing, or any
	// message after a position.
	CheckWhole(ctx context.Context, o Object, position uint64) error

	// Upload stores a snapshot's data, and checks that it can be read back.
	Upload(ctx context.Context, data io.Reader) (Object, error)
	// Download reads what Upload stored.
	Download(ctx context.Context, o Object) io.Reader
	// Objects returns the names of what has been uploaded, whole or not.
	Objects(ctx context.Context) ([]string, error)
	// Remove removes one of those.
	Remove(ctx context.Context, name string) error
	// Trim removes the messages up to a position, and the objects begun before keep.
	Trim(ctx context.Context, position uint64, keep Object) error

	// Gossip sends what say returns to every server of the set, a few times a
	// second and best effort, and gives hear what the others send, until ctx is done.
	Gossip(ctx context.Context, say func() []byte, hear func([]byte))
}

// Object is a snapshot's data in a log's store.
type Object struct {
	Name  string `json:"name"`
	Size  int64  `json:"size"`
	Floor uint64 `json:"floor"` // where the store ended before it
}

// ErrTrimmed means that a message has left the log.
var ErrTrimmed = errors.New("the log no longer reaches back that far")

// ErrNoLog means that the log does not exist.
var ErrNoLog = errors.New("there is no log")

// Fatal marks an error that no retry will mend.
type Fatal struct{ Err error }

func (f Fatal) Error() string { return f.Err.Error() }
func (f Fatal) Unwrap() error { return f.Err }
