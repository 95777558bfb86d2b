package keyspace

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/knell-broker/knell/notify"
)

// Eviction is a maxmemory policy.
type Eviction struct {
	Order    Order
	Volatile bool // only keys with a deadline may go
	Samples  int
}

// Order says which keys are evicted first.
type Order uint8

// The orders.
const (
	Never Order = iota
	LeastRecent
	LeastFrequent
	Soonest
	Random
)

// SetEviction changes the policy. A key keeps either its time of use or its
// frequency, so after a change between those two the order takes time to settle.
func (ks *Keyspace) SetEviction(e Eviction) { ks.eviction = e }

// UsedByEvents estimates the bytes in the stream of events. Used leaves them out,
// or announcing each eviction would call for another.
func (ks *Keyspace) UsedByEvents() int64 { return ks.events.table.used() }

// Used estimates the bytes that keys and values take.
func (ks *Keyspace) Used() (used int64) {
	for i := range ks.dbs {
		used += ks.dbs[i].table.used()
	}
	return used
}

// Size estimates the bytes that an existing key takes.
func (k *Key) Size() int64 {
	t := k.db.table
	return int64(len(t.slot(k.ref))) + keyOverhead + t.value(k.ref).box.size()
}

// Evict removes the worst of a few keys drawn at random, and reports whether
// there was any that the policy allows.
func (ks *Keyspace) Evict() bool {
	var victim Key
	worst := int64(math.MinInt64)
	for i := 0; i < len(ks.dbs) && ks.eviction.Order != Never; i++ {
		db := &ks.dbs[i]
		db.table.sample(ks.eviction, func(ref uint32) {
			if badness := db.badness(ref); badness > worst {
				victim, worst = Key{db: db, ref: ref}, badness
			}
		})
	}
	if victim.ref == 0 {
		return false
	}
	victim = victim.db.keyAt(victim.ref)
	if victim.db.due(victim.ref) {
		victim.expire(notify.Active)
		return true
	}
	ks.stats.Evicted++
	victim.notifyWithValue(notify.Evicted, "evicted", 0)
	victim.Discard()
	return true
}

func (t *table) sample(e Eviction, visit func(ref uint32)) {
	// Redis carries good candidates over from one draw to the next. Drawing more
	// does as well, and leaves nothing to go stale.
	want := 3 * e.Samples
	if e.Order == Random {
		want = 1
	}
	if t.index.Len() == 0 || e.Volatile && t.wheel.Len() == 0 {
		return
	}
	if e.Order == Soonest || e.Volatile && t.wheel.Len() < t.index.Len()/8 {
		t.wheel.Sample(want, e.Order == Soonest, visit)
		return
	}
	for want > 0 {
		if ref := t.index.Random(); !e.Volatile || t.Timer(ref).At() != 0 {
			visit(ref)
			want--
		}
	}
}

func (db *DB) badness(ref uint32) int64 {
	switch k := (Key{db: db, ref: ref}); db.ks.eviction.Order {
	case LeastRecent:
		return int64(k.Idle())
	case LeastFrequent:
		return -int64(k.Frequency())
	case Soonest:
		return -k.Deadline()
	}
	return rand.Int64()
}

// A header's access is the time of use in ticks, which wraps round in 16 months.
// Under LeastFrequent it is the minute of use, and then a byte of frequency.
const (
	tick = 10 * time.Millisecond

	// The frequency grows about with the square root of the uses, and falls by one
	// for each idle minute. These are Redis' defaults.
	newFrequency    = 5
	frequencyFactor = 10
)

func (ks *Keyspace) ticks() uint32 { return uint32(ks.ms / tick.Milliseconds()) }

// Idle returns the time since an existing key was last used.
func (k *Key) Idle() time.Duration {
	return time.Duration(max(int32(k.db.ks.ticks()-k.header().access), 0)) * tick
}

// Frequency returns how much an existing key is used, from 0 to 255.
func (k *Key) Frequency() int {
	access := k.header().access
	idleMinutes := (uint32(k.db.ks.ms/60_000)<<8 - access&^0xff) >> 8
	return max(int(access&0xff)-int(idleMinutes), 0)
}

// SetUse sets whichever of an existing key's idle time and frequency is kept.
func (k *Key) SetUse(idle time.Duration, frequency int) {
	if ks := k.db.ks; ks.eviction.Order == LeastFrequent {
		k.header().access = uint32(ks.ms/60_000)<<8 | uint32(frequency)
	} else {
		k.header().access = ks.ticks() - uint32(min(idle/tick, math.MaxInt32/2))
	}
}

func (k *Key) touch() {
	if k.ref == 0 {
		return
	}
	var frequency int
	if k.db.ks.eviction.Order == LeastFrequent {
		frequency = k.Frequency()
		if frequency < 255 && rand.IntN(max(frequency-newFrequency, 0)*frequencyFactor+1) == 0 {
			frequency++
		}
	}
	k.SetUse(0, frequency)
}
