package engine

import (
	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
)

// place is a key in a database.
type place struct {
	db   int
	name string
}

func (e *Engine) placeOf(db *keyspace.DB, name []byte) place {
	if e.keys.IsEvents(name) {
		return place{keyspace.EventsDB, keyspace.EventsKey}
	}
	return place{db.Number(), string(name)}
}

// peek looks up the key at a place.
func (e *Engine) peek(p place) keyspace.Key {
	if p.db == keyspace.EventsDB {
		p.db = 0 // any will do
	}
	return e.keys.DB(p.db).Glance([]byte(p.name))
}

// observer tells watchers, blocked clients and client caches of each change.
// The keyspace has it from the first time that one of those exists.
type observer struct{ *Engine }

func (e *Engine) observe() { e.keys.Observe(observer{e}) }

func (o observer) Record(e *keyspace.Effect) {
	switch {
	case e.Op == keyspace.OpFlush:
		o.replaced(e.DB, e.DB)
	case e.Op == keyspace.OpSwap:
		o.replaced(e.DB, int(e.N))
	case collection.Op(e.Op).ChangesGroups():
	case e.Op == keyspace.OpCopy:
		o.changed(int(e.N), e.Data, false)
	case e.Op == keyspace.OpMove:
		o.changed(e.DB, e.Key, false)
		o.changed(int(e.N), e.Data, false)
	case collection.Op(e.Op) == collection.DeleteField:
		// This serves no blocked client, whose look at the key would expire more
		// fields, and so on until none was left.
		o.breakWatchesOn(e.DB, e.Key)
		o.invalidate(e.Key, e.N != 0)
	default:
		o.changed(e.DB, e.Key, e.N != 0 && e.Op == keyspace.OpDelete)
	}
}

func (e *Engine) changed(db int, name []byte, byExpiry bool) {
	e.breakWatchesOn(db, name)
	e.markReady(e.queues[place{db, string(name)}])
	e.invalidate(name, byExpiry)
}

// replaced follows a flush of one database, or a swap of two.
func (e *Engine) replaced(a, b int) {
	e.breakWatchesIn(a, b)
	for p, q := range e.queues {
		if p.db == a || p.db == b {
			e.markReady(q)
		}
	}
}
