package keyspace

import (
	"errors"
	"fmt"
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
)

// Effect is one change, in a form that replays the same at any time.
type Effect struct {
	Op   Op
	DB   int
	Key  []byte
	Data []byte
	N    int64
}

// Recorder is told of every change, in order.
type Recorder interface {
	// Record keeps nothing that e points to.
	Record(e *Effect)
}

// record must come just before the change that it describes, since it also
// gives a snapshot its last chance at the key.
func (k *Key) record(e Effect) {
	if t := k.db.table; t.taking != nil && k.ref != 0 {
		t.taking.take(k.ref)
	}
	e.DB, e.Key = k.db.number, k.name
	k.db.ks.record(e)
}

func (ks *Keyspace) record(e Effect) {
	ks.stats.Changes++
	if ks.recorder != nil {
		ks.effect = e
		ks.recorder.Record(&ks.effect)
		ks.effect.Key, ks.effect.Data = nil, nil // they may be huge
	}
}

// maxOffset is far above any real string, and stops a damaged effect from
// asking for all the memory there is.
const maxOffset = 4 << 30

var errMismatch = errors.New("the effect does not fit the data before it")

// Apply repeats a recorded change. It expires, records and announces nothing.
func (ks *Keyspace) Apply(e *Effect) error {
	notifier, recorder := ks.notifier, ks.recorder
	ks.notifier, ks.recorder, ks.applying = &ks.silence, nil, true
	err := ks.apply(e)
	ks.notifier, ks.recorder, ks.applying = notifier, recorder, false
	return err
}

func (ks *Keyspace) apply(e *Effect) error {
	db, err := ks.checkedDB(int64(e.DB))
	if err != nil {
		return err
	}
	k := db.find(e.Key)
	switch {
	case e.N < 0:
		return errMismatch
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
	switch to := other.find(e.Data); {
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
	if number < 0 || number >= int64(len(ks.dbs)) {
		return nil, fmt.Errorf("it uses database %d, but `databases` is %d", number, len(ks.dbs))
	}
	return &ks.dbs[number], nil
}
