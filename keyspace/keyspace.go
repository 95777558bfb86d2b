// Package keyspace holds the databases, and expires their keys.
//
// A key is expired when now > its deadline, in Unix milliseconds. An expired
// key is never served: whichever finds it first, a lookup or
// [Keyspace.ExpireDue], deletes and announces it, once.
//
// Every change is reported as an [Effect], and applying the effects to another
// keyspace, at any later time, makes the same data. No operation does work in
// proportion to the number of keys, unless it visits them all by request.
//
// The package has no clock, sockets, files or goroutines. Nothing in it is safe
// for concurrent use.
package keyspace

import (
	"math"
	"time"

	"github.com/knell-broker/knell/internal/base/histogram"
	"github.com/knell-broker/knell/notify"
)

// Keyspace is a set of numbered databases.
type Keyspace struct {
	dbs      []DB
	notifier *notify.Notifier
	silence  notify.Notifier // stands in for notifier during Apply
	recorder Recorder
	observer Recorder
	eviction Eviction

	events      DB
	eventsShown bool

	now  time.Time
	ms   int64 // now, in Unix milliseconds
	wake int64 // ExpireDue has no key to expire before this

	applying bool
	resumed  int64 // a key due before this fell due while the server was down
	held     bool

	stats    Stats
	lateness histogram.Histogram

	// These are scratch space. Local variables would escape to the heap when
	// passed through the interfaces.
	event  notify.Event
	effect Effect
	turns  []turn

	prefetched uint32
}

// New returns empty databases that announce events to notifier and report
// effects to recorder, which may be nil.
func New(databases int, notifier *notify.Notifier, recorder Recorder) *Keyspace {
	ks := &Keyspace{dbs: make([]DB, databases), notifier: notifier, recorder: recorder, wake: math.MaxInt64}
	for i := range ks.dbs {
		ks.dbs[i] = DB{ks: ks, number: i, table: newTable()}
	}
	ks.events = DB{ks: ks, number: EventsDB, table: newTable()}
	return ks
}

// Observe has every effect shown to o as well, or with nil, stops that. It sees
// no Data for OpStore, and must not call the keyspace.
func (ks *Keyspace) Observe(o Recorder) { ks.observer = o }

// SetTime tells the keyspace the time, which then stands still.
func (ks *Keyspace) SetTime(now time.Time) { ks.now, ks.ms = now, now.UnixMilli() }

// Now returns the time last set.
func (ks *Keyspace) Now() time.Time { return ks.now }

// Databases returns the number of databases.
func (ks *Keyspace) Databases() int { return len(ks.dbs) }

// DB returns a database by its number, which must be in range.
func (ks *Keyspace) DB(number int) *DB { return &ks.dbs[number] }

// Tidy does a little work toward giving unused memory back, and reports
// whether there may be more. It invalidates every [Key].
func (ks *Keyspace) Tidy() (more bool) {
	for i := range ks.dbs {
		if ks.dbs[i].table.compact() {
			return true
		}
	}
	return false
}

// Stats counts what has happened since the start.
type Stats struct {
	Hits, Misses     uint64 // lookups by commands that read
	Expired, Evicted uint64 // keys
	ExpiredFields    uint64
	Events           [16]uint64 // by the place of their class's bit, whether or not anyone listened
	Changes          uint64     // effects

	// TrimmedEarly counts the entries that left the stream of events before every
	// consumer group had acknowledged them. TrimmedFrom is the latest such group.
	TrimmedEarly uint64
	TrimmedFrom  string
}

// Stats returns the counts.
func (ks *Keyspace) Stats() Stats { return ks.stats }

// ResetStats zeroes the counts, but for Changes.
func (ks *Keyspace) ResetStats() {
	ks.stats, ks.lateness = Stats{Changes: ks.stats.Changes}, histogram.Histogram{}
}

// Lateness returns the times from deadline to announcement. It leaves out keys
// whose deadline had passed when they got it, or when the server started.
func (ks *Keyspace) Lateness() *histogram.Histogram { return &ks.lateness }
