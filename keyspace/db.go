package keyspace

import (
	"bytes"
	"iter"
	"math"

	"github.com/knell-broker/knell/notify"
)

// DB is one database.
type DB struct {
	ks     *Keyspace
	number int
	table  *table
}

// Number returns the number that SELECT knows the database by.
func (db *DB) Number() int { return db.number }

// Len counts the keys, with any that are overdue.
func (db *DB) Len() int { return db.table.index.Len() }

// Volatile counts the keys that have a deadline.
func (db *DB) Volatile() int { return db.table.wheel.Len() }

// VolatileHashes counts the hashes that have a field with a deadline.
func (db *DB) VolatileHashes() int { return db.table.fields.wheel.Len() }

// MeanTTL returns the average time left to those keys, in milliseconds.
func (db *DB) MeanTTL() int64 { return max(db.table.wheel.Mean()-db.ks.ms, 0) }

// find looks a key up with no side effect, even if it is overdue.
func (db *DB) find(name []byte) Key {
	if db.ks.IsEvents(name) {
		db = &db.ks.events
	}
	return db.findHere(name)
}

func (db *DB) findHere(name []byte) Key {
	hash := db.table.hash(name)
	return Key{db: db, name: name, hash: hash, ref: db.table.find(name, hash)}
}

// keyAt returns the key in a slot. Its name lies in that slot.
func (db *DB) keyAt(ref uint32) Key {
	name := db.table.name(ref)
	return Key{db: db, name: name, hash: db.table.hash(name), ref: ref}
}

// Peek looks a key up, and expires it or its fields if they are due. The other
// lookups do so too.
func (db *DB) Peek(name []byte) Key { return db.lookup(name, math.MaxInt) }

// Glance is Peek for a caller that will not change the key. It expires only a few
// of a hash's due fields, and hides the rest.
func (db *DB) Glance(name []byte) Key { return db.lookup(name, 1) }

// lookup finds a key, and expires its due fields up to a given number of events.
// Any that are left are hidden, which is enough for a read, and spares it the
// work of expiring a million.
func (db *DB) lookup(name []byte, fieldEvents int) Key {
	k, held := db.find(name), db.ks.held
	if k.ref != 0 && k.db.due(k.ref) {
		if !held {
			k.expire(notify.Lazy)
		}
		k.ref = 0
	}
	for ; k.fieldsDue(); fieldEvents-- {
		if held || fieldEvents == 0 {
			if k.Value().Object.Len() == 0 {
				k.ref = 0
			}
			break
		}
		k.expireFields(notify.Lazy)
	}
	k.had = past{}
	return k
}

// Write looks a key up in order to change it, which counts as a use.
func (db *DB) Write(name []byte) Key {
	k := db.Peek(name)
	k.touch()
	return k
}

// Probe looks a key up without using it, and counts a hit or a miss.
func (db *DB) Probe(name []byte) Key {
	k := db.Glance(name)
	if k.Exists() {
		db.ks.stats.Hits++
	} else {
		db.ks.stats.Misses++
	}
	return k
}

// Inspect is like Probe, but also announces a miss.
func (db *DB) Inspect(name []byte) Key {
	k := db.Probe(name)
	if !k.Exists() {
		k.Notify(notify.KeyMiss, "keymiss")
	}
	return k
}

// Read is like Inspect, but also counts as a use of the key.
func (db *DB) Read(name []byte) Key {
	k := db.Inspect(name)
	k.touch()
	return k
}

// Names yields the name of every key that is not overdue. The database must
// not change meanwhile, and a name is valid until it does.
func (db *DB) Names() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for ref := range db.table.index.All() {
			if !db.due(ref) && !yield(db.table.name(ref)) {
				return
			}
		}
	}
}

// Scan visits a few names, overdue or not, and returns the next cursor. A pass
// from cursor 0 to cursor 0 visits exactly once each key that is there
// throughout. visit must not change the database or keep the name.
func (db *DB) Scan(cursor uint32, visit func(name []byte)) uint32 {
	return db.table.index.Scan(cursor, func(ref uint32) { visit(db.table.name(ref)) })
}

// Random returns a copy of a random key's name. ok is false if there is none.
// It expires the first few overdue keys that it draws, and leaves the rest to
// ExpireDue, since there may be millions.
func (db *DB) Random() (name []byte, ok bool) {
	for try := 0; db.Len() > 0 && try < 100; try++ {
		name = bytes.Clone(db.table.name(db.table.index.Random()))
		if k := db.Glance(name); k.Exists() {
			return name, true
		}
	}
	if db.Len() > db.table.wheel.Overdue(db.ks.ms) {
		for name := range db.Names() {
			return bytes.Clone(name), true
		}
	}
	return nil, false
}

// Flush deletes every key, in constant time.
func (db *DB) Flush() {
	db.table = newTable()
	db.ks.record(Effect{Op: OpFlush, DB: db.number})
	db.ks.announce(&notify.Event{Name: notify.FlushDB, DB: db.number})
}

// Swap trades keys with another database, in constant time.
func (db *DB) Swap(other *DB) {
	db.table, other.table = other.table, db.table
	db.ks.record(Effect{Op: OpSwap, DB: db.number, N: int64(other.number)})
	db.ks.announce(&notify.Event{Name: notify.SwapDB, DB: db.number, OtherDB: other.number})
}
