package keyspace

import (
	"cmp"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/internal/redis/rdb"
	"github.com/knell-broker/knell/notify"
)

// Value returns an existing key's value, on the same terms as Bytes.
func (k *Key) Value() rdb.Value {
	v := k.db.table.value(k.ref).contents()
	if k.fieldsDue() {
		v.Object = v.Object.(*collection.Hash).AsOf(k.db.ks.ms)
	}
	return v
}

// Store gives the key a whole value, in place of any other, with a deadline or
// 0 for none. It takes a collection over.
func (k *Key) Store(v rdb.Value, deadline int64) {
	if v.Object == nil {
		k.Set(v.Text, deadline)
		return
	}
	e := Effect{Op: OpStore, N: deadline}
	if k.db.ks.recorder != nil {
		e.Data = rdb.DumpExactly(v)
	}
	k.record(e)
	k.put(toValue(v), deadline)
}

// Edit changes a collection, which it creates if there is no such key. The edit
// must fit the value, and point to nothing in it. The caller must delete a
// collection that it has emptied, unless it is a stream.
func (k *Key) Edit(e collection.Edit) collection.Outcome {
	outcome, err := k.edit(e)
	if err != nil {
		panic("keyspace: " + err.Error())
	}
	return outcome
}

func (k *Key) edit(e collection.Edit) (collection.Outcome, error) {
	k.preserve()
	var v value
	if k.ref != 0 {
		v = k.writable()
	} else {
		v = toValue(rdb.Value{Object: collection.New(e.Op)})
	}
	if v.kind == String {
		return collection.Unchanged, collection.ErrEdit
	}
	before := v.box.size()
	outcome, err := v.box.Object.Apply(e)
	if err != nil || outcome == collection.Unchanged {
		return collection.Unchanged, err
	}
	k.record(Effect{Op: Op(e.Op), Name: e.Name, Data: e.Data, N: e.N})
	if k.ref == 0 {
		k.put(v, 0)
	} else {
		k.db.table.boxed += v.box.size() - before
		k.scheduleFields(v.box)
	}
	return outcome, nil
}

// NotifyFields announces an event about some of a hash's fields. It carries
// their new deadline, if that is not 0, in place of the key's.
func (k *Key) NotifyFields(name string, fields [][]byte, deadline int64) {
	if k.wants(notify.Hash) {
		e := k.event(notify.Hash, name)
		e.Fields, e.Deadline = fields, cmp.Or(deadline, e.Deadline)
		k.db.ks.announce(e)
	}
}

// NotifyOverdueFields announces "hdel" for fields that a command has deleted by
// giving them a deadline in the past. The event says so.
func (k *Key) NotifyOverdueFields(fields [][]byte) {
	if k.wants(notify.Hash) {
		e := k.event(notify.Hash, "hdel")
		e.Fields, e.Cause = fields, notify.Deadline
		k.db.ks.announce(e)
	}
}

// attachValue gives an event as much of the key's value as the feed takes.
func (k *Key) attachValue(e *notify.Event) {
	limit, ok := k.db.ks.notifier.ValueLimit(e.Class)
	if !ok {
		return
	}
	v := k.db.table.value(k.ref).contents()
	e.HasValue = true
	if v.Object == nil {
		e.Value, e.Truncated = v.Text[:min(len(v.Text), limit)], len(v.Text) > limit
		return
	}
	e.Items, e.Truncated = firstItems(v.Object, limit)
}

// firstItems is a function of its own because its loop makes limit escape to the
// heap.
func firstItems(o collection.Object, limit int) (items [][]byte, more bool) {
	items = [][]byte{}
	all := o.Items()
	if s, ok := o.(*collection.Stream); ok {
		all = s.ItemsCutAt(limit)
	}
	for item := range all {
		limit -= max(len(item), 1)
		if limit < 0 {
			return items, true
		}
		items = append(items, item)
	}
	return items, false
}
