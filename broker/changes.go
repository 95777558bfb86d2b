package broker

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
	server *Server
	record.Commit
	notices  record.Notices   // for a replica set's followers
	messages []pubsub.Message // for other servers

	fields        collection.Packed // scratch space
	skippedMisses int64
}

// Record implements keyspace.Recorder.
func (c *changes) Record(e *keyspace.Effect) { c.Effects = record.AppendEffect(c.Effects, e) }

// Append implements notify.Feed. It numbers an event, and adds it to the batch
// for the bridge and to the stream of events, whichever of those are on.
func (c *changes) Append(e *notify.Event) {
	s := c.server
	if s.following() { // it gets the primary's, numbered
		return
	}
	// Refusing writes must bound the backlog. Expiries are bounded by the keys
	// there are, but misses by nothing.
	if e.Class == notify.KeyMiss && (host{s}).Refusal() != nil {
		c.skippedMisses++
		return
	}
	if s.selection.unnoted {
		s.selection.note()
	}
	c.LastEvent++
	now := s.keys.Now().UnixMilli()
	if s.feed != nil {
		c.Events = record.AppendEvent(c.Events, now, e)
		c.Count++
	}
	if maxLen := s.config.Feed.StreamLength; maxLen > 0 {
		history, base := s.backlog.Numbering()
		encoder := wire.Encoder{Source: s.config.Name, History: history, Limit: math.MaxInt32}
		encoder.Fields(&notify.Entry{Seq: c.LastEvent - base, Time: now, Event: *e}, func(name string, value []byte) {
			c.fields = c.fields.Append([]byte(name)).Append(value)
		})
		s.keys.AddEvent(c.fields, maxLen)
		c.fields = emptied(c.fields)
	}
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
