package notify

import (
	"slices"
	"strconv"

	"github.com/knell-broker/knell/internal/redis/glob"
)

// Channels is where live notifications go.
type Channels interface {
	// Listening reports whether any message could reach a subscriber.
	Listening() bool
	// Publish sends a message about a key, and keeps no argument.
	Publish(channel, message, key []byte)
}

// Feed is where the events that pass the filter go.
type Feed interface {
	// Append stores an event, and keeps nothing that it points to.
	Append(e *Event)
}

// Filter chooses the events for the feed, and how much of a value they carry.
type Filter struct {
	Classes  Flags    // K and E mean nothing here; 0 follows the live flags
	Keys     []string // glob patterns, of which a key must match one
	Values   bool
	MaxValue int // in bytes
}

// Notifier routes events. It is not safe for concurrent use.
type Notifier struct {
	Flags    Flags
	Channels Channels // may be nil
	Filter   Filter
	Feed     Feed // may be nil
	Tap      Feed // gets every event, whatever the flags and the filter; may be nil

	scratch []byte
}

// Wants reports whether an event of this class could reach anyone. It lets a
// caller skip the work of describing one.
func (n *Notifier) Wants(class Flags) bool { return n.live(class) || n.fed(class) || n.Tap != nil }

// ValueLimit returns how many bytes of its value an event of this class can
// carry. ok is false if it carries none.
func (n *Notifier) ValueLimit(class Flags) (limit int, ok bool) {
	return n.Filter.MaxValue, n.Filter.Values && n.fed(class)
}

// Notify announces an event. It keeps nothing that e points to.
func (n *Notifier) Notify(e *Event) {
	if n.live(e.Class) {
		n.publish(e)
	}
	if n.Feed != nil && (e.Keyless() || n.fed(e.Class) && n.Filter.selects(e.Key)) {
		n.Feed.Append(e)
	}
	if n.Tap != nil {
		n.Tap.Append(e)
	}
}

func (n *Notifier) live(class Flags) bool {
	return n.Flags&class != 0 && n.Flags&(Keyspace|Keyevent) != 0 && n.Channels != nil && n.Channels.Listening()
}

func (n *Notifier) fed(class Flags) bool {
	classes := n.Filter.Classes
	if classes == 0 {
		classes = n.Flags
	}
	return n.Feed != nil && classes&class != 0
}

func (f *Filter) selects(key []byte) bool {
	return slices.ContainsFunc(f.Keys, func(pattern string) bool { return glob.MatchKey(pattern, key) })
}

// maxScratch keeps one huge key from pinning its size in memory.
const maxScratch = 64 << 10

func (n *Notifier) publish(e *Event) {
	buf := n.scratch[:0]
	buf = append(buf, e.Name...)
	name := len(buf)
	if n.Flags&Keyspace != 0 {
		buf = append(appendPrefix(buf, "__keyspace@", e.DB), e.Key...)
		n.Channels.Publish(buf[name:], buf[:name], e.Key)
	}
	if n.Flags&Keyevent != 0 {
		buf = append(appendPrefix(buf[:name], "__keyevent@", e.DB), e.Name...)
		n.Channels.Publish(buf[name:], e.Key, e.Key)
	}
	if cap(buf) <= maxScratch {
		n.scratch = buf
	}
}

func appendPrefix(buf []byte, kind string, db int) []byte {
	return append(strconv.AppendInt(append(buf, kind...), int64(db), 10), "__:"...)
}
