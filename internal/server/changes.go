package server

import (
	"math"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/pubsub"
	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// changes collects what happens under one hold of the engine lock.
type changes struct {
	l *Locked
	record.Commit
	notices  record.Notices   // for the subscribers of other servers
	messages []pubsub.Message // published on shared channels

	noticing      bool              // the store wants the notices
	fields        collection.Packed // scratch space
	skippedMisses int64
}

// Record implements keyspace.Recorder.
func (c *changes) Record(e *keyspace.Effect) { c.Effects = record.AppendEffect(c.Effects, e) }

// Append implements notify.Feed. It numbers an event, and adds it to the commit for
// the backlog and to __events__, whichever of those are on.
func (c *changes) Append(e *notify.Event) {
	l := c.l
	if l.following { // it gets the primary's, numbered
		return
	}
	// Refusing writes must bound the backlog. Expiries are bounded by the keys
	// there are, but misses by nothing.
	if e.Class == notify.KeyMiss && l.refusal() != nil {
		c.skippedMisses++
		return
	}
	if l.selection.unnoted {
		l.selection.note()
	}
	c.LastEvent++
	now := l.Keys.Now().UnixMilli()
	if l.server.Delivery != nil {
		c.Events = record.AppendEvent(c.Events, now, e)
		c.Count++
	}
	if l.Config.Feed.StreamLength > 0 {
		c.addToStream(now, e)
	}
}

func (c *changes) addToStream(now int64, e *notify.Event) {
	l := c.l
	history, base := l.server.Backlog.Numbering()
	encoder := wire.Encoder{Source: l.Config.Name, History: history, Limit: math.MaxInt32}
	encoder.Fields(&notify.Entry{Seq: c.LastEvent - base, Time: now, Event: *e}, func(name string, value []byte) {
		c.fields = c.fields.Append([]byte(name)).Append(value)
	})
	l.Keys.AddEvent(c.fields, l.Config.Feed.StreamLength)
	c.fields = emptied(c.fields)
}

// finish returns the commit, which is valid until reset.
func (c *changes) finish() *record.Commit {
	c.Notices = c.notices.Bytes
	return &c.Commit
}

func (c *changes) reset() {
	c.Commit = record.Commit{LastEvent: c.LastEvent, Events: emptied(c.Events), Effects: emptied(c.Effects)}
	c.notices.Bytes, c.messages = emptied(c.notices.Bytes), nil
}

// emptied keeps a buffer for reuse, unless one huge change made it huge.
func emptied(buf []byte) []byte {
	if cap(buf) > 1<<20 {
		return nil
	}
	return buf[:0]
}

// KeepNotices makes each commit carry its notifications, for other servers to publish.
func (l *Locked) KeepNotices() { l.changes.noticing, l.Notifier.Tap = true, tap{l} }

// tap sees every event, while the live page or other servers want them.
type tap struct{ l *Locked }

// Append implements notify.Feed. Other servers get events of every class, since each
// has its own notify-keyspace-events, but no misses, since each has its own.
func (t tap) Append(e *notify.Event) {
	l := t.l
	if l.changes.noticing && !l.following && e.Class&^notify.KeyMiss != 0 {
		l.changes.notices.Add(e)
	}
	if l.sampler.on {
		l.sampler.add(e)
	}
}
