package command

import (
	"bytes"
	"cmp"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

func streamCommands() []Spec {
	const trim = "<MAXLEN|MINID> [=|~] threshold [LIMIT count]"
	return []Spec{
		{"xadd", -5, Write | DenyOOM | Fast, Key("RW update"), xadd, "key [NOMKSTREAM] [" + trim + "] <*|id> <field value>...", "Appends an entry."},
		{"xtrim", -4, Write, Key("RW delete"), xtrim, "key " + trim, "Drops the oldest entries."},
		{"xdel", -3, Write | Fast, Key("RW delete"), xdel, "key id...", "Deletes entries."},
		{"xsetid", -3, Write | DenyOOM | Fast, Key("RW update"), xsetID, "key last-id [ENTRIESADDED entries-added] [MAXDELETEDID max-deleted-id]", "Sets a stream's counters."},
		{"xlen", 2, ReadOnly | Fast, Key("RO"), length(keyspace.Stream), "key", "Counts the entries."},
	}
}

// newID is XADD's ID argument: *, ms-* or a whole ID.
type newID struct {
	streamID
	anyMs, anySeq bool
}

func parseNewID(arg []byte) (id newID, err error) {
	id.anyMs = Is(arg, "*")
	if id.anyMs {
		return id, nil
	}
	if ms, ok := bytes.CutSuffix(arg, []byte("-*")); ok && !bytes.Contains(ms, []byte("-")) {
		arg, id.anySeq = ms, true
	}
	id.streamID, err = parseID(arg, 0)
	return id, err
}

func (id newID) resolve(s *collection.Stream, now int64) (streamID, error) {
	switch {
	case s.Last == collection.MaxID:
		return s.Last, Errorf("The stream has exhausted the last possible ID, unable to add more items")
	case id.anyMs:
		return s.NextID(now), nil
	case id.anySeq && id.Ms == s.Last.Ms:
		id.Seq = s.Last.Seq + 1
	}
	if !s.Last.Less(id.streamID) {
		return s.Last, Errorf("The ID specified in XADD is equal or smaller than the target stream top item")
	}
	return id.streamID, nil
}

func xadd(c *Call) error {
	var o trimOptions
	var wanted newID
	rest, err := o.parse(c.Args[2:], true)
	if err == nil && len(rest) > 0 {
		wanted, err = parseNewID(rest[0])
	}
	err = cmp.Or(err, o.check(true))
	switch {
	case err != nil:
		return err
	case len(rest) < 3 || len(rest)%2 == 0:
		return c.WrongArity()
	case wanted == newID{}:
		return Errorf("The ID specified in XADD must be greater than 0-0")
	}
	k, err := c.write(c.Args[1], keyspace.Stream)
	if err != nil {
		return err
	}
	if o.noCreate && !k.Exists() {
		return c.Null()
	}
	id, err := wanted.resolve(as[collection.Stream](&k), c.now())
	if err != nil {
		return err
	}
	k.Edit(collection.AddEntry(collection.Entry{ID: id, Fields: collection.Pack(rest[1:]...)}))
	k.Notify(notify.Stream, "xadd")
	o.trim(&k)
	c.replyID(id)
	return nil
}

func xtrim(c *Call) error {
	var o trimOptions
	_, err := o.parse(c.Args[2:], false)
	if err = cmp.Or(err, o.check(false)); err != nil {
		return err
	}
	k, err := c.write(c.Args[1], keyspace.Stream)
	if err != nil {
		return err
	}
	return c.Count(o.trim(&k))
}

func xdel(c *Call) error {
	k, err := c.write(c.Args[1], keyspace.Stream)
	if err != nil {
		return err
	}
	if !k.Exists() {
		return c.Count(0)
	}
	n, err := editEach(&k, c.Args[2:], collection.DeleteEntry)
	if err != nil {
		return err
	}
	if n > 0 {
		k.Notify(notify.Stream, "xdel")
	}
	return c.Count(n)
}

// editEach makes an edit for each ID, if all are valid, and counts the changes.
func editEach(k *keyspace.Key, args [][]byte, edit func(streamID) collection.Edit) (n int, err error) {
	ids, err := parseIDs(args)
	for i := 0; i < len(ids) && err == nil; i++ {
		if k.Edit(edit(ids[i])) != collection.Unchanged {
			n++
		}
	}
	return n, err
}

func parseCounters(args [][]byte) (n collection.Counters, err error) {
	n.Added = collection.Unknown
	n.Last, err = parseID(args[0], 0)
	args = args[1:]
	for ; len(args) > 0 && err == nil; args = args[2:] {
		switch {
		case len(args) > 1 && Is(args[0], "entriesadded"):
			if n.Added, err = ParseInt(args[1]); err == nil && n.Added < 0 {
				err = Errorf("entries_added must be positive")
			}
		case len(args) > 1 && Is(args[0], "maxdeletedid"):
			if n.MaxDeleted, err = parseID(args[1], 0); err == nil && n.Last.Less(n.MaxDeleted) {
				err = Errorf("The ID specified in XSETID is smaller than the provided max_deleted_entry_id")
			}
		default:
			return n, ErrSyntax
		}
	}
	return n, err
}

func xsetID(c *Call) error {
	n, err := parseCounters(c.Args[2:])
	if err != nil {
		return err
	}
	k, err := c.write(c.Args[1], keyspace.Stream)
	if err != nil {
		return err
	}
	s := as[collection.Stream](&k)
	switch {
	case !k.Exists():
		return errNoKey
	case n.Last.Less(s.MaxDeleted):
		return Errorf("The ID specified in XSETID is smaller than current max_deleted_entry_id")
	case s.Len() > 0 && n.Last.Less(s.At(s.Len()-1).ID):
		return Errorf("The ID specified in XSETID is smaller than the target stream top item")
	case n.Added == collection.Unknown:
		n.Added = s.Added
	case n.Added < int64(s.Len()):
		return Errorf("The entries_added specified in XSETID is smaller than the target stream length")
	}
	n.MaxDeleted = cmp.Or(n.MaxDeleted, s.MaxDeleted)
	k.Edit(collection.SetCounters(n))
	k.Notify(notify.Stream, "xsetid")
	return c.OK()
}
