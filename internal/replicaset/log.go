// Package replicaset keeps one server of a replica set in step with a log that
// all its servers share, and decides through that same log which server is the
// primary. There are no votes. An append succeeds only if the log still ends
// where the writer expects, and that is all the agreement that is needed.
//
// A server becomes primary by appending a message called a claim. That gives it
// the lease, which is the right to append for a limited time, and begins its
// term, which lasts for as long as it keeps the lease. Everything it appends
// renews the lease. The primary counts the lease from before it sent the
// message, and gives it up a tenth early. The others count from when they read
// the message, and claim once the lease has run out. One append is in flight at
// a time, so after a claim every append of the previous primary fails. Writes
// are thus safe whatever the clocks do. Reads need only that clocks run at about
// the same rate.
//
// With integers little-endian, a message in the log is
//
//	u64 ID of the replica set, u8 version, u8 kind, u32 CRC-32C of its message before, u64 ID of the term, body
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
// with a break: a message that tells everyone to wait for that snapshot. A break
// and the announcement of a snapshot are both called signposts, because a server
// that must load the data starts by looking for the newest of them.
//
// The package does not link NATS. Its exported methods are safe for concurrent use.
package replicaset

import (
	"context"
	"errors"
	"io"
)

// Log is what the servers of a replica set share. Positions count from 1. Each
// method gives up by itself when it gets no answer.
type Log interface {
	// Create makes the log for a new replica set, unless it exists. It fails if
	// the log is not fit for use, or if anything is left of an earlier replica
	// set.
	Create(ctx context.Context) error
	// Recreate makes an empty log where the last append went, unless there is one.
	Recreate(ctx context.Context) error

	// Append adds a message if the log ends at the position after. After an error
	// it may be there or not, or may yet arrive. A message that is appended as a
	// signpost can be found later with Signpost.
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
	// Remove removes one of the objects that Objects names.
	Remove(ctx context.Context, name string) error
	// Trim removes the messages up to a position, and the objects begun before keep.
	Trim(ctx context.Context, position uint64, keep Object) error

	// Gossip exchanges status with the other servers until ctx is done. A few
	// times a second it sends them what say returns, best effort, and it calls
	// hear with what they send.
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
