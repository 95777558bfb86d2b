package keyspace

import (
	"cmp"
	"math/bits"

	"github.com/knell-broker/knell/notify"
)

// Key is the result of a lookup, whether or not the key exists. It is valid
// until the key is changed by other means, or the command ends.
//
// Methods that create a key announce "new". Other events are the caller's to
// announce, since only it knows which command this is.
type Key struct {
	db   *DB
	name []byte
	hash uint32
	ref  uint32 // 0 if there is no such key
	had  past

	recorded uint64 // the count of effects after its last one
}

// past is what the current command has removed from a key, kept so that its
// events can still report it.
type past struct {
	kind     Type
	deadline int64
}

func (k *Key) header() *header { return k.db.table.header(k.ref) }

// Exists reports whether there is such a key.
func (k *Key) Exists() bool { return k.ref != 0 }

// Type returns the type of the value, or None.
func (k *Key) Type() Type {
	if k.ref == 0 {
		return None
	}
	return k.header().kind
}

// Bytes returns a string's value, or nil if there is no such key. It is valid
// until the next change to any key, and must not be modified.
func (k *Key) Bytes() []byte {
	if k.ref == 0 {
		return nil
	}
	return k.db.table.value(k.ref).contents().Text
}

// Deadline returns the deadline in Unix milliseconds, or 0 if there is none.
func (k *Key) Deadline() int64 {
	if k.ref == 0 {
		return 0
	}
	return k.header().timer.At()
}

// Set makes the key a string, whatever it was, with a deadline or 0 for none.
func (k *Key) Set(text []byte, deadline int64) {
	k.record(Effect{Op: OpSet, Data: text, N: deadline})
	k.put(value{kind: String, inline: text}, deadline)
}

func (k *Key) put(v value, deadline int64) {
	created := k.ref == 0
	k.ref = k.db.table.put(k.ref, k.name, k.hash, v)
	k.schedule(deadline)
	if v.kind == Hash {
		k.scheduleFields(v.box)
	}
	if created {
		k.SetUse(0, newFrequency)
		k.Notify(notify.New, "new")
	}
}

// Patch overwrites part of a string, which it creates or pads with zero bytes
// as needed. A string that grows a little at a time is copied only now and then.
func (k *Key) Patch(offset int, text []byte) {
	k.record(Effect{Op: OpPatch, Data: text, N: int64(offset)})
	v := value{kind: String}
	if k.ref != 0 {
		v = k.writable()
	}
	whole := v.contents().Text
	if grow := offset + len(text) - len(whole); grow > 0 {
		whole = append(whole, make([]byte, grow)...)
	}
	copy(whole[offset:], text)
	switch {
	case v.box != nil:
		k.db.table.boxed += int64(cap(whole) - cap(v.box.Text))
		v.box.Text = whole
	case len(whole) > maxInline: // append has made it, so there is no need to copy it again
		k.put(boxedString(whole), k.Deadline())
	default:
		k.put(value{kind: String, inline: whole}, k.Deadline())
	}
}

// SetDeadline moves an existing key's deadline. 0 removes it.
func (k *Key) SetDeadline(deadline int64) {
	k.record(Effect{Op: OpDeadline, N: deadline})
	k.had.deadline = k.Deadline()
	k.schedule(deadline)
}

// Delete removes an existing key, and announces "del" with its last value.
func (k *Key) Delete() {
	k.notifyWithValue(notify.Generic, "del", 0)
	k.Discard()
}

// DeleteOverdue is Delete for a key that a command has given a deadline in the
// past. Its event says so.
func (k *Key) DeleteOverdue() {
	k.notifyWithValue(notify.Generic, "del", notify.Deadline)
	k.Discard()
}

// Discard removes an existing key with no event, to make way for another.
func (k *Key) Discard() {
	k.record(Effect{Op: OpDelete})
	k.remove()
}

func (k *Key) remove() {
	k.had = past{k.Type(), k.Deadline()}
	k.db.table.remove(k.ref, k.hash)
	k.ref = 0
}

// MoveTo gives an existing key's value and deadline to one that does not
// exist, and removes it.
func (k *Key) MoveTo(to *Key) {
	k.record(Effect{Op: OpMove, Data: to.name, N: int64(to.db.number)})
	v := k.db.table.value(k.ref)
	k.db.table.fields.cancel(v.box)
	to.put(v, k.Deadline())
	to.header().access = k.header().access
	if v.box != nil { // it is the other key's now, timer and all
		k.db.table.boxed -= v.box.size()
		k.db.table.setBox(k.ref, nil)
	}
	k.remove()
}

// CopyTo gives a copy of an existing key's value and deadline to one that does
// not exist.
func (k *Key) CopyTo(to *Key) {
	k.record(Effect{Op: OpCopy, Data: to.name, N: int64(to.db.number)})
	to.put(k.db.table.value(k.ref).clone(), k.Deadline())
}

// Notify announces an event about the key as it now is.
func (k *Key) Notify(class notify.Flags, name string) {
	switch {
	case class == notify.String:
		k.notifyWithValue(class, name, 0)
	case k.wants(class):
		k.db.ks.announce(k.event(class, name))
	}
}

func (k *Key) notifyWithValue(class notify.Flags, name string, cause notify.Cause) {
	if k.wants(class) {
		e := k.event(class, name)
		e.Cause = cause
		k.attachValue(e)
		k.db.ks.announce(e)
	}
}

// wants counts an event, and reports whether it could reach anyone.
func (k *Key) wants(class notify.Flags) bool {
	if k.db.number == EventsDB {
		return false
	}
	k.db.ks.stats.Events[bits.TrailingZeros16(uint16(class))]++
	return k.db.ks.notifier.Wants(class)
}

// event begins an event. The keyspace reuses one Event for all of them.
func (k *Key) event(class notify.Flags, name string) *notify.Event {
	e := &k.db.ks.event
	*e = notify.Event{Class: class, Name: name, DB: k.db.number, Key: k.name, Deadline: k.had.deadline}
	kind := k.had.kind
	if k.ref != 0 {
		h := k.header()
		kind, e.Deadline = h.kind, cmp.Or(h.timer.At(), e.Deadline)
	}
	if kind != None {
		e.Type = kind.String()
	}
	return e
}

func (ks *Keyspace) announce(e *notify.Event) {
	ks.notifier.Notify(e)
	e.Key, e.Value, e.Items, e.Fields = nil, nil, nil, nil // they may be huge
}
