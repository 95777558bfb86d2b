package keyspace

import (
	"bytes"
	"time"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/internal/data/deadline"
	"github.com/knell-broker/knell/notify"
)

// fieldsPerEvent bounds what is done to one hash at a time.
const fieldsPerEvent = 128

// fieldTimers has a timer for each hash that has field deadlines, set to the
// earliest. A hash orders its own, so that moving or deleting it is one step.
type fieldTimers struct {
	wheel  *deadline.Wheel
	timers []fieldTimer // 0 is unused
	spare  []uint32
}

type fieldTimer struct {
	deadline.Timer
	name []byte // of the key, whose ref may change
}

// Timer implements deadline.Timers.
func (f *fieldTimers) Timer(id uint32) *deadline.Timer { return &f.timers[id].Timer }

func (f *fieldTimers) cancel(b *box) {
	if b == nil || b.timer == 0 {
		return
	}
	f.wheel.Cancel(b.timer)
	f.timers[b.timer].name, f.spare, b.timer = nil, append(f.spare, b.timer), 0
	if f.wheel.Len() == 0 {
		f.timers, f.spare = nil, nil
	}
}

func earliestField(b *box) (at int64) {
	if h, ok := b.Object.(*collection.Hash); ok {
		_, at = h.Earliest()
	}
	return at
}

// scheduleFields brings the key's field timer up to date with its value.
func (k *Key) scheduleFields(b *box) {
	f, ks, at := &k.db.table.fields, k.db.ks, earliestField(b)
	switch {
	case at == 0:
		f.cancel(b)
		return
	case b.timer != 0 && f.Timer(b.timer).At() == at:
		return
	case b.timer == 0:
		if n := len(f.spare); n > 0 {
			b.timer, f.spare = f.spare[n-1], f.spare[:n-1]
		} else {
			b.timer = uint32(max(len(f.timers), 1))
			f.timers = append(f.timers, make([]fieldTimer, int(b.timer)+1-len(f.timers))...)
		}
		f.timers[b.timer].name = bytes.Clone(k.name)
	}
	f.wheel.Set(b.timer, at, ks.ms)
	ks.wake = min(ks.wake-1, at) + 1
}

func (k *Key) fieldsDue() bool {
	t := k.db.table
	if t.fields.wheel.Len() == 0 || k.Type() != Hash {
		return false
	}
	id := t.value(k.ref).box.timer
	return id != 0 && t.fields.Timer(id).At() < k.db.ks.ms
}

// FieldsDue reports whether any hash may have a field to expire. It is cheap
// enough to ask before every command.
func (ks *Keyspace) FieldsDue() bool {
	if ks.held || ks.wake > ks.ms {
		return false
	}
	for i := range ks.dbs {
		if w := ks.dbs[i].table.fields.wheel; w.Len() > 0 && w.Earliest() < ks.ms {
			return true
		}
	}
	return false
}

// ExpireExcessFields looks in every database for a hash of this name that has
// more than most due fields. If it finds one, it expires as many as one event
// covers and returns true.
func (ks *Keyspace) ExpireExcessFields(name []byte, most int) bool {
	for i := 0; i < len(ks.dbs) && !ks.held; i++ {
		db := &ks.dbs[i]
		if db.table.fields.wheel.Len() == 0 {
			continue
		}
		k := db.findHere(name)
		if !k.fieldsDue() || db.due(k.ref) {
			continue
		}
		if db.table.value(k.ref).box.Object.Len()-k.Value().Object.Len() > most {
			k.expireFields(notify.Lazy)
			return true
		}
	}
	return false
}

// expireFields is the one way in which fields expire. It takes some of
// those that are due, and deletes a hash that it empties.
func (k *Key) expireFields(cause notify.Cause) {
	ks := k.db.ks
	k.preserve()
	h := k.writable().box.Object.(*collection.Hash)
	_, first := h.Earliest()
	if ks.missed(first) {
		cause = notify.Restart
	}
	room, withValues := ks.notifier.ValueLimit(notify.Hash)
	e := k.event(notify.Hash, "hexpired")
	e.Cause, e.Deadline, e.HasValue = cause, first, withValues
	for field, at := h.Earliest(); at != 0 && at < ks.ms && len(e.Fields) < fieldsPerEvent; field, at = h.Earliest() {
		field = bytes.Clone(field)
		e.Fields = append(e.Fields, field)
		value, _ := h.Get(field)
		if withValues {
			room -= len(field) + len(value)
			if room >= 0 {
				e.Items = append(e.Items, field, bytes.Clone(value))
			}
		}
		if cause != notify.Restart {
			ks.lateness.Add(ks.now.Sub(time.UnixMilli(at)))
		}
		ks.stats.ExpiredFields++
		k.Edit(collection.Edit{Op: collection.DeleteField, Name: field, N: int64(cause)})
	}
	e.Truncated = room < 0
	if withValues && e.Items == nil {
		e.Items = [][]byte{}
	}
	if k.wants(notify.Hash) {
		ks.announce(e)
	}
	if h.Len() == 0 {
		k.notifyWithValue(notify.Generic, "del", cause)
		k.Discard()
	}
}
