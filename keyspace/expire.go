package keyspace

import (
	"math"
	"slices"
	"time"

	"github.com/knell-broker/knell/notify"
)

// stepsPerTurn is one database's share of a call to ExpireDue.
const stepsPerTurn = 32

func (k *Key) schedule(deadline int64) {
	h, ks := k.header(), k.db.ks
	if h.timer.At() == deadline {
		return
	}
	h.flags &^= bornDue | restored
	if deadline == 0 {
		k.db.table.wheel.Cancel(k.ref)
		return
	}
	if ks.applying {
		h.flags |= restored
	} else if deadline < ks.ms {
		h.flags |= bornDue
	}
	k.db.table.wheel.Set(k.ref, deadline, ks.ms)
	ks.wake = min(ks.wake-1, deadline) + 1
}

func (db *DB) due(ref uint32) bool {
	deadline := db.table.header(ref).timer.At()
	return deadline != 0 && db.ks.ms > deadline
}

// expire is the one way in which a key expires.
func (k *Key) expire(cause notify.Cause) {
	ks := k.db.ks
	ks.stats.Expired++
	if flags := k.header().flags; flags&restored != 0 && k.Deadline() < ks.resumed {
		cause = notify.Restart
	} else if flags&bornDue == 0 {
		ks.lateness.Add(ks.now.Sub(time.UnixMilli(k.Deadline())))
	}
	k.record(Effect{Op: OpDelete, N: int64(cause)})
	k.notify(notify.Expired, "expired", cause, true)
	k.remove()
}

// turn is what is left of a database's share.
type turn struct {
	db    *DB
	steps int
}

// ExpireDue expires a few dozen due keys in each database, earliest first, and
// reports whether it should be called again at once. A database with a million
// keys due therefore does not hold up the one key that is due in another.
func (ks *Keyspace) ExpireDue() (more bool) {
	if ks.held {
		ks.wake = math.MaxInt64
		return false
	}
	turns := ks.turns[:0]
	for i := range ks.dbs {
		if db := &ks.dbs[i]; db.Volatile() > 0 && db.table.wheel.Wake() <= ks.ms {
			turns = append(turns, turn{db, stepsPerTurn})
		}
	}
	for len(turns) > 0 {
		next := 0
		for i := 1; i < len(turns); i++ {
			if turns[i].db.table.wheel.Earliest() < turns[next].db.table.wheel.Earliest() {
				next = i
			}
		}
		t := &turns[next]
		ref, ok := t.db.table.wheel.Step(ks.ms)
		if ref != 0 {
			k := t.db.keyAt(ref)
			k.expire(notify.Active)
		}
		if t.steps--; !ok || t.steps == 0 {
			turns = slices.Delete(turns, next, next+1)
		}
	}
	ks.turns, ks.wake = turns, math.MaxInt64
	for i := range ks.dbs {
		if db := &ks.dbs[i]; db.Volatile() > 0 {
			ks.wake = min(ks.wake, db.table.wheel.Wake())
		}
	}
	return ks.wake <= ks.ms
}

// Wake returns the time, in Unix milliseconds, at which to call ExpireDue next.
// Any change may bring it forward. For the best punctuality call it twice a
// second anyway, so that it can sort distant deadlines as they draw near.
func (ks *Keyspace) Wake() int64 { return ks.wake }

// Overdue counts the keys that are due and not yet announced.
func (ks *Keyspace) Overdue() int {
	n := 0
	for i := range ks.dbs {
		n += ks.dbs[i].table.wheel.Overdue(ks.ms)
	}
	return n
}

// Resume ends the loading of data with Apply. A loaded key that is due now will
// expire with the cause notify.Restart. Resume reports whether there are any.
func (ks *Keyspace) Resume() (overdue bool) {
	ks.resumed, ks.stats.Changes = ks.ms, 0
	return slices.ContainsFunc(ks.dbs, func(db DB) bool { return db.table.wheel.Earliest() < ks.ms })
}

// Hold stops expiry, or lets it go on. While it is held, overdue keys are
// hidden but stay, and the caller must change nothing.
func (ks *Keyspace) Hold(held bool) {
	if ks.held && !held {
		ks.wake = ks.ms
	}
	ks.held = held
}
