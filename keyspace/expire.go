package keyspace

import (
	"math"
	"slices"
	"time"

	"github.com/knell-broker/knell/internal/data/deadline"
	"github.com/knell-broker/knell/notify"
)

// stepsPerTurn is the most steps that one wheel gets in a call to ExpireDue.
const stepsPerTurn = 32

func (k *Key) schedule(deadline int64) {
	h, ks := k.header(), k.db.ks
	if h.timer.At() == deadline {
		return
	}
	h.flags &^= bornDue
	if deadline == 0 {
		k.db.table.wheel.Cancel(k.ref)
		return
	}
	if deadline < ks.ms && !ks.applying {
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
	switch {
	case k.header().flags&bornDue != 0:
	case ks.missed(k.Deadline()):
		cause = notify.Restart
	default:
		ks.lateness.Add(ks.now.Sub(time.UnixMilli(k.Deadline())))
	}
	k.record(Effect{Op: OpDelete, N: int64(cause)})
	k.notifyWithValue(notify.Expired, "expired", cause)
	k.remove()
}

// missed reports whether a deadline that has passed did so before Resume. If the
// clock has since jumped back past that, it did not.
func (ks *Keyspace) missed(deadline int64) bool { return deadline < ks.resumed && ks.resumed <= ks.ms }

// wheels yields each wheel that has timers: a database's for keys, and for fields.
func (ks *Keyspace) wheels(yield func(*DB, *deadline.Wheel) bool) {
	for i := range ks.dbs {
		db := &ks.dbs[i]
		for _, w := range [...]*deadline.Wheel{db.table.wheel, db.table.fields.wheel} {
			if w.Len() > 0 && !yield(db, w) {
				return
			}
		}
	}
}

// turn is the steps that one wheel has left in a call to ExpireDue.
type turn struct {
	db    *DB
	wheel *deadline.Wheel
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
	for db, w := range ks.wheels {
		if w.Wake() <= ks.ms {
			turns = append(turns, turn{db, w, stepsPerTurn})
		}
	}
	for len(turns) > 0 {
		next := 0
		for i := 1; i < len(turns); i++ {
			if turns[i].wheel.Earliest() < turns[next].wheel.Earliest() {
				next = i
			}
		}
		t := &turns[next]
		id, ok := t.wheel.Step(ks.ms)
		if id != 0 {
			t.expire(id)
		}
		t.steps--
		if !ok || t.steps == 0 {
			turns = slices.Delete(turns, next, next+1)
		}
	}
	ks.turns, ks.wake = turns, math.MaxInt64
	for _, w := range ks.wheels {
		ks.wake = min(ks.wake, w.Wake())
	}
	return ks.wake <= ks.ms
}

func (t *turn) expire(id uint32) {
	if t.wheel == t.db.table.wheel {
		k := t.db.keyAt(id)
		k.expire(notify.Active)
		return
	}
	k := t.db.findHere(t.db.table.fields.timers[id].name)
	if t.db.due(k.ref) { // its own wheel is behind, and the key must not go as a mere del
		k.expire(notify.Active)
		return
	}
	k.expireFields(notify.Active)
	t.steps = (t.steps + 1) / 2 // that may have been many fields
}

// Wake returns the time, in Unix milliseconds, at which to call ExpireDue next.
// Any change may bring it forward. For the best punctuality call it twice a
// second anyway, so that it can sort distant deadlines as they draw near.
func (ks *Keyspace) Wake() int64 { return ks.wake }

// Overdue counts the keys that are due, or have fields due, and are not yet announced.
func (ks *Keyspace) Overdue() int {
	n := 0
	for _, w := range ks.wheels {
		n += w.Overdue(ks.ms)
	}
	return n
}

// Resume ends the loading of data with Apply. A key that is due now will
// expire with the cause notify.Restart. Resume reports whether there are any.
func (ks *Keyspace) Resume() (overdue bool) {
	ks.resumed = ks.ms
	for _, w := range ks.wheels {
		overdue = overdue || w.Earliest() < ks.ms
	}
	return overdue
}

// Hold stops expiry, or lets it go on. While it is held, overdue keys are
// hidden but stay, and the caller must change nothing.
func (ks *Keyspace) Hold(held bool) {
	if ks.held && !held {
		ks.wake = ks.ms
	}
	ks.held = held
}

// Upcoming adds to counts how many deadlines fall in each coming second, roughly,
// and visits a few keys that are among the next due in each database.
func (ks *Keyspace) Upcoming(counts []int, visit func(db int, name []byte, deadline int64)) {
	for db, w := range ks.wheels {
		w.Buckets(func(start, width int64, timers int) {
			// A bucket's timers are taken to be spread evenly over the seconds it overlaps.
			from, placed := max(start-ks.ms, 0), 0
			for second := from / 1000; second < int64(len(counts)) && placed < timers; second++ {
				upTo := int(int64(timers) * min((second+1)*1000-from, width) / width)
				counts[second], placed = counts[second]+upTo-placed, upTo
			}
		})
		if t := db.table; w == t.wheel {
			w.Sample(10, true, func(ref uint32) { visit(db.number, t.name(ref), t.Timer(ref).At()) })
		}
	}
}
