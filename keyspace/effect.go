package keyspace

import (
	"errors"
	"fmt"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/internal/redis/rdb"
	"github.com/knell-broker/knell/notify"
)

// Op is a kind of effect. The numbers are stored, so they never change.
type Op uint8

// The ops, with what Data and N mean to each.
const (
	OpSet      Op = 1 // Data is the string, N the deadline or 0
	OpPatch    Op = 2 // Data is written at the offset N
	OpDeadline Op = 3 // N is the deadline or 0
	OpDelete   Op = 4 // N is the notify.Cause, if the key expired
	OpMove     Op = 5 // Data is the new name, N its database
	OpCopy     Op = 6 // Data is the copy's name, N its database
	OpFlush    Op = 7 // no key
	OpSwap     Op = 8 // no key; N is the other database
	OpStore    Op = 9 // Data is a collection as DUMP gives it, N the deadline or 0

	// From here on an op is an edit to a collection, and may have a Name.
	FirstEdit = Op(collection.FirstOp)
)

// Effect is one change, in a form that replays the same at any time.
type Effect struct {
	Op   Op
	DB   int
	Key  []byte
	Name []byte
	Data []byte
	N    int64

	Again bool // DB and Key are those of the effect before
}

// Recorder is told of every change, in order.
type Recorder interface {
	// Record keeps nothing that e points to.
	Record(e *Effect)
}

// preserve must be called before any change to the key. It lets a snapshot in
// progress take the key as it was.
func (k *Key) preserve() {
	if t := k.db.table; t.taking != nil && k.ref != 0 {
		t.taking.take(k.ref)
	}
}

// record preserves the key, and reports a change to it.
func (k *Key) record(e Effect) {
	k.preserve()
	ks := k.db.ks
	e.DB, e.Key, e.Again = k.db.number, k.name, k.recorded != 0 && k.recorded == ks.stats.Changes
	ks.record(e)
	k.recorded = ks.stats.Changes
}

func (ks *Keyspace) record(e Effect) {
	ks.stats.Changes++
	if ks.recorder == nil && ks.observer == nil {
		return
	}
	ks.effect = e
	if ks.recorder != nil {
		ks.recorder.Record(&ks.effect)
	}
	if ks.observer != nil && !e.isNote() {
		ks.observer.Record(&ks.effect)
	}
	ks.effect.Key, ks.effect.Name, ks.effect.Data = nil, nil, nil // they may be huge
}

// maxOffset is far above any real string, and stops a damaged effect from
// asking for all the memory there is.
const maxOffset = 4 << 30

var errMismatch = errors.New("the effect does not fit the data before it")

// Apply repeats a recorded change. It expires, records and announces nothing.
func (ks *Keyspace) Apply(e *Effect) error {
	defer ks.unmute(ks.mute())
	return ks.apply(e)
}

// Load adds a key from a snapshot. Like Apply, it expires, records and announces
// nothing.
func (ks *Keyspace) Load(e *rdb.Entry) error {
	defer ks.unmute(ks.mute())
	db, err := ks.checkedDB(int64(e.DB))
	if err == nil {
		k := db.findHere(e.Name)
		k.Store(e.Value, e.Deadline)
	}
	return err
}

func (ks *Keyspace) mute() (*notify.Notifier, Recorder) {
	notifier, recorder := ks.notifier, ks.recorder
	ks.notifier, ks.recorder, ks.applying = &ks.silence, nil, true
	return notifier, recorder
}

func (ks *Keyspace) unmute(notifier *notify.Notifier, recorder Recorder) {
	ks.notifier, ks.recorder, ks.applying = notifier, recorder, false
}

func (ks *Keyspace) apply(e *Effect) error {
	db, err := ks.checkedDB(int64(e.DB))
	if err != nil {
		return err
	}
	k := db.findHere(e.Key)
	switch {
	case e.Op >= FirstEdit:
		_, err := k.edit(collection.Edit{Op: collection.Op(e.Op), Name: e.Name, Data: e.Data, N: e.N})
		return err
	case e.N < 0:
		return errMismatch
	case e.Op == OpStore:
		v, err := rdb.Restore(e.Data)
		if err != nil {
			return err
		}
		k.Store(v, e.N)
	case e.Op == OpSet:
		k.Set(e.Data, e.N)
	case e.Op == OpPatch && k.Type() <= String && e.N <= maxOffset:
		k.Patch(int(e.N), e.Data)
	case e.Op == OpDeadline && k.Exists():
		k.SetDeadline(e.N)
	case e.Op == OpDelete && k.Exists():
		k.Discard()
	case e.Op == OpFlush:
		db.Flush()
	default:
		return ks.applyBetween(e, &k)
	}
	return nil
}

// applyBetween applies the effects that name a second database.
func (ks *Keyspace) applyBetween(e *Effect, k *Key) error {
	if e.Op != OpSwap && e.Op != OpMove && e.Op != OpCopy {
		return errMismatch
	}
	other, err := ks.checkedDB(e.N)
	if err != nil {
		return err
	}
	switch to := other.findHere(e.Data); {
	case e.Op == OpSwap:
		k.db.Swap(other)
	case !k.Exists() || to.Exists():
		return errMismatch
	case e.Op == OpMove:
		k.MoveTo(&to)
	default:
		k.CopyTo(&to)
	}
	return nil
}

func (ks *Keyspace) checkedDB(number int64) (*DB, error) {
	if number == EventsDB {
		return &ks.events, nil
	}
	if number < 0 || number >= int64(len(ks.dbs)) {
		return nil, fmt.Errorf("it uses database %d, but `databases` is %d", number, len(ks.dbs))
	}
	return &ks.dbs[number], nil
}
