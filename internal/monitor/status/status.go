// Package status is what a server shows to its metrics and its live page. It
// has key names, and never values.
package status

import (
	"time"

	"github.com/knell-broker/knell/internal/base/histogram"
)

// Report is a server's state at one moment. Counts are since the start, or
// since CONFIG RESETSTAT.
type Report struct {
	Name     string
	Now      time.Time // by the server's clock
	Started  time.Time
	Refusing string // why writes are refused, or ""
	Loading  bool   // the data is not yet served
	Adrift   bool   // it takes no writes, and does not hear from a server that does
	Stopping bool

	Keys, Volatile, Overdue int64
	Lateness                histogram.Histogram // from deadline to announcement
	Events                  map[string]uint64   // by class, such as "expired", whether or not anyone listened
	Commands                uint64

	UsedMemory, MaxMemory int64

	Clients, Subscribers int64
	QueuedOutput         int64             // bytes, for all clients
	Disconnects          map[string]uint64 // that the server caused, by reason; every reason is there
	RejectedClients      uint64
	Withheld             Withheld

	Storage   Storage
	Journal   *Journal   // nil with appendonly no
	Selection *Selection // nil if the feed is off
	Feed      *Feed      // nil with no bridge
	Set       *Set       // nil outside a replica set
	Shared    *Shared    // nil if no channel is shared
}

// These are the reasons in Report.Disconnects that have a field of their own in INFO.
const (
	OverOwnLimit   = "output_limit"       // the client reached client-output-buffer-limit
	OverTotalLimit = "total_output_limit" // all clients together reached maxmemory-clients
)

// Set is a server's part in a replica set.
type Set struct {
	Leading, Loading      bool
	Linked                bool   // the log has shown signs of a primary lately
	Primary               string // its address, or ""
	Candidates            int    // other followers that could take over
	Offset, SinceSnapshot int64  // bytes of the log

	Damage  string // why NATS cannot rebuild the replica set, or ""
	Damages uint64 // how often the server has found that it cannot
	Losses  uint64 // how often it has found that acknowledged writes are gone, or may be
}

// Withheld counts the notifications that subscribers did not get because their
// user may read no keys, or only other keys.
type Withheld struct{ NoKeys, OtherKeys uint64 }

// Shared counts the messages on channels that are shared through NATS.
type Shared struct {
	Connected            bool
	Sent, Heard, Dropped uint64
}

// Selection is what the feed takes.
type Selection struct {
	Classes string // as notify-keyspace-events spells them
	Nothing bool   // it takes no event, and no one has said that this is meant

	TrimmedEarly uint64 // entries that left __events__ before a consumer group had acknowledged them
}

// Feed is the state of the feed and its bridge.
type Feed struct {
	History         string
	Last, Delivered uint64
	BacklogEvents   uint64
	BacklogBytes    int64
	BacklogLimit    int64
	BacklogAge      time.Duration
	Lost            uint64 // dropped or displaced
	SkippedMisses   int64  // keymiss events that were left out while writes were refused
	Full            bool   // the backlog is, so writes are refused
	Standby         bool   // another server delivers the feed
	Connected       bool
	LastError       string
	Stream          Stream
	Consumers       Consumers
}

// Activity is the detail that only the live page wants. Asking for it makes the
// server sample events for the next ten seconds.
type Activity struct {
	Events      []Event // the latest few hundred that were sampled, oldest first
	Upcoming    [60]int // how many deadlines fall in each of the coming seconds, roughly
	Next        []Key   // up to ten keys that are among the next due, earliest first
	Subscribers []Subscriber
}

// Event is one event that was sampled.
type Event struct {
	N           uint64 // counts the samples from 1
	Skipped     uint64 // events since the sample before that were not sampled
	Time        time.Time
	Class, Name string
	Key
}

// Key names a key. The name is any bytes.
type Key struct {
	DB       int
	Name     string
	Cut      bool  // the name goes on
	Deadline int64 // Unix milliseconds, or 0
}

// Subscriber is one of the fifty subscribers with the most output queued.
type Subscriber struct {
	ID            int64
	Addr, Name    string
	Subscriptions int
	Queued, Limit int64 // bytes; a Limit of 0 is none
}
