package command

import (
	"bytes"
	"math"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

func listCommands() []Spec {
	const grow = Write | DenyOOM
	insert, access := Key("RW insert"), Key("RO access")
	return []Spec{
		{"lpush", -3, grow | Fast, insert, push(left, true), "key element...", "Adds to the front."},
		{"rpush", -3, grow | Fast, insert, push(right, true), "key element...", "Adds to the end."},
		{"lpushx", -3, grow | Fast, insert, push(left, false), "key element...", "Adds to the front of a list that exists."},
		{"rpushx", -3, grow | Fast, insert, push(right, false), "key element...", "Adds to the end of a list that exists."},
		{"linsert", 5, grow, insert, linsert, "key <BEFORE|AFTER> pivot element", "Adds an element beside another."},
		{"lset", 4, grow, Key("RW update"), lset, "key index element", "Replaces an element."},
		{"lrem", 4, Write, Key("RW delete"), lrem, "key count element", "Removes elements by value."},
		{"ltrim", 4, Write, Key("RW delete"), ltrim, "key start stop", "Keeps only a range."},
		{"llen", 2, ReadOnly | Fast, Key("RO"), length(keyspace.List), "key", "Counts the elements."},
		{"lindex", 3, ReadOnly, access, reading(keyspace.List, lindex), "key index", "Returns an element."},
		{"lrange", 4, ReadOnly, access, lrange, "key start stop", "Returns a range."},
		{"lpos", -3, ReadOnly, access, lpos, "key element [RANK rank] [COUNT num-matches] [MAXLEN len]", "Finds elements by value."},
	}
}

// side is an end of a list.
type side struct {
	last        bool
	push, pop   string // events
	dropElement collection.Op
}

var (
	left  = &side{false, "lpush", "lpop", collection.DropFirst}
	right = &side{true, "rpush", "rpop", collection.DropLast}
)

func (s *side) add(k *keyspace.Key, elements ...[]byte) {
	for _, element := range elements {
		e := collection.Edit{Op: collection.InsertElement, Data: element}
		if s.last && k.Exists() {
			e.N = int64(k.Value().Object.Len())
		}
		k.Edit(e)
	}
	k.Notify(notify.List, s.push)
}

func push(s *side, create bool) func(*Call) error {
	return func(c *Call) error {
		k, err := c.write(c.Args[1], keyspace.List)
		if err != nil {
			return err
		}
		if create || k.Exists() {
			s.add(&k, c.Args[2:]...)
		}
		return c.Count(as[collection.List](&k).Len())
	}
}

func linsert(c *Call) error {
	after := Is(c.Args[2], "after")
	if !after && !Is(c.Args[2], "before") {
		return ErrSyntax
	}
	k, err := c.write(c.Args[1], keyspace.List)
	if err != nil {
		return err
	}
	if !k.Exists() {
		return c.Count(0)
	}
	l, index := as[collection.List](&k), 0
	for element := range l.Items() {
		if bytes.Equal(element, c.Args[3]) {
			break
		}
		index++
	}
	size := l.Len()
	if index == size {
		return c.Count(-1)
	}
	if after {
		index++
	}
	k.Edit(collection.Edit{Op: collection.InsertElement, Data: c.Args[4], N: int64(index)})
	k.Notify(notify.List, "linsert")
	return c.Count(size + 1)
}

// parseIndex returns an index from the front, or -1 if it is out of range.
func parseIndex(arg []byte, l *collection.List) (int, error) {
	i, err := ParseInt(arg)
	if i < 0 {
		i += int64(l.Len())
	}
	if i < 0 || i >= int64(l.Len()) {
		i = -1
	}
	return int(i), err
}

func lset(c *Call) error {
	k, err := c.write(c.Args[1], keyspace.List)
	if err != nil {
		return err
	}
	if !k.Exists() {
		return errNoKey
	}
	index, err := parseIndex(c.Args[2], as[collection.List](&k))
	if err != nil {
		return err
	}
	if index < 0 {
		return Errorf("index out of range")
	}
	k.Edit(collection.Edit{Op: collection.ReplaceElement, Data: c.Args[3], N: int64(index)})
	k.Notify(notify.List, "lset")
	return c.OK()
}

func lindex(c *Call, l *collection.List) error {
	switch index, err := parseIndex(c.Args[2], l); {
	case err != nil && l.Len() > 0:
		return err
	case index >= 0:
		return c.Bulk(l.At(index))
	}
	return c.Null()
}

func lrem(c *Call) error {
	count, err := ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	k, err := c.write(c.Args[1], keyspace.List)
	if err != nil {
		return err
	}
	before := as[collection.List](&k).Len()
	k.Edit(collection.Edit{Op: collection.RemoveEqual, Data: c.Args[3], N: count})
	removed := before - as[collection.List](&k).Len()
	if removed > 0 {
		shrunk(&k, notify.List, "lrem")
	}
	return c.Count(removed)
}

func ltrim(c *Call) error {
	start, stop, err := parseInts(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	k, err := c.write(c.Args[1], keyspace.List)
	if err != nil {
		return err
	}
	if k.Exists() {
		size := as[collection.List](&k).Len()
		from, to := clampRange(start, stop, size)
		k.Edit(collection.Edit{Op: collection.DropLast, N: int64(size - to)})
		k.Edit(collection.Edit{Op: collection.DropFirst, N: int64(from)})
		shrunk(&k, notify.List, "ltrim")
	}
	return c.OK()
}

func lrange(c *Call) error {
	start, stop, err := parseInts(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	k, err := c.read(c.Args[1], keyspace.List)
	if err != nil {
		return err
	}
	l := as[collection.List](&k)
	from, to := clampRange(start, stop, l.Len())
	c.Out.Array(to - from)
	for element := range l.Range(from, to, false) {
		c.Out.Bulk(element)
	}
	return nil
}

type lposOptions struct{ rank, count, maxLen int64 }

// count is -1 if not given

func parseLposOptions(args [][]byte) (o lposOptions, err error) {
	o = lposOptions{rank: 1, count: -1}
	for ; len(args) > 0 && err == nil; args = args[2:] {
		switch {
		case len(args) < 2:
			return o, ErrSyntax
		case Is(args[0], "rank"):
			if o.rank, err = parseIntIn(args[1], -math.MaxInt64, math.MaxInt64); err == nil && o.rank == 0 {
				err = Errorf("RANK can't be zero: use 1 to start from the first match, 2 from the second ... or use negative to start from the end of the list")
			}
		case Is(args[0], "count"):
			o.count, err = ParseAtLeast(args[1], 0, "ERR COUNT can't be negative")
		case Is(args[0], "maxlen"):
			o.maxLen, err = ParseAtLeast(args[1], 0, "ERR MAXLEN can't be negative")
		default:
			err = ErrSyntax
		}
	}
	return o, err
}

func lpos(c *Call) error {
	o, err := parseLposOptions(c.Args[3:])
	if err != nil {
		return err
	}
	k, err := c.read(c.Args[1], keyspace.List)
	if err != nil {
		return err
	}
	l, backward := as[collection.List](&k), o.rank < 0
	var found []int
	seen, skip := 0, max(o.rank, -o.rank)-1
	for element := range l.Range(0, l.Len(), backward) {
		if o.maxLen > 0 && int64(seen) == o.maxLen || o.count != 0 && int64(len(found)) == max(o.count, 1) {
			break
		}
		seen++
		switch {
		case !bytes.Equal(element, c.Args[2]):
		case skip > 0:
			skip--
		case backward:
			found = append(found, l.Len()-seen)
		default:
			found = append(found, seen-1)
		}
	}
	if o.count >= 0 {
		c.Out.Array(len(found))
	} else if found == nil {
		c.Out.Null()
	}
	for _, index := range found {
		c.Out.Count(index)
	}
	return nil
}
