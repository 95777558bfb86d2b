package keyspace

import (
	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/internal/redis/rdb"
)

// EventsKey is the name under which every database shows the stream of events: a
// Redis stream that holds the feed's events, for clients to read with XREAD.
const EventsKey = "__events__"

// EventsDB is the database number in the effects and items of that stream. It is
// kept apart from the others, so that no flush, scan or eviction comes across
// it, and it raises no events.
const EventsDB = 1<<31 - 1

// ShowEvents makes EventsKey the stream of events, which it creates if need be.
// It returns a database that has a key of its own by that name, and then does
// nothing; otherwise it returns nil.
func (ks *Keyspace) ShowEvents() (clash *DB) {
	for i := range ks.dbs {
		if k := ks.dbs[i].findHere(eventsName); k.Exists() {
			return &ks.dbs[i]
		}
	}
	if k := ks.events.findHere(eventsName); !k.Exists() {
		k.Store(rdb.Value{Object: new(collection.Stream)}, 0)
	}
	ks.eventsShown = true
	return nil
}

var eventsName = []byte(EventsKey)

// IsEvents reports whether a name stands for the stream of events.
func (ks *Keyspace) IsEvents(name []byte) bool { return ks.eventsShown && string(name) == EventsKey }

// AddEvent appends to the stream of events, and trims it to a length.
func (ks *Keyspace) AddEvent(fields collection.Packed, maxLen int) {
	const mostAtOnce = 16 // so that a lowered limit is reached without a stall
	k := ks.events.findHere(eventsName)
	s := k.Value().Object.(*collection.Stream)
	excess := min(s.Len()+1-maxLen, mostAtOnce)
	for i := range excess {
		if g := s.Awaiting(i); g != nil {
			ks.stats.TrimmedEarly, ks.stats.TrimmedFrom = ks.stats.TrimmedEarly+1, g.Name
		}
	}
	k.Edit(collection.AddEntry(collection.Entry{ID: s.NextID(ks.ms), Fields: fields}))
	if excess > 0 {
		k.Edit(collection.TrimEntries(excess))
	}
}
