package command

import (
	"bytes"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

func sortedPopCommands() []Spec {
	const waits, several = Write | Blocking, "numkeys key... <MIN|MAX> [COUNT count]"
	return []Spec{
		{"zpopmin", -2, Write | Fast, Key(takes), zpop(false), "key [count]", "Takes the lowest members."},
		{"zpopmax", -2, Write | Fast, Key(takes), zpop(true), "key [count]", "Takes the highest members."},
		{"bzpopmin", -3, waits | Fast, keyRange(1, -2, takes), blockingZpop(false), "key... timeout", "Takes the lowest member of the first set that has any, or waits."},
		{"bzpopmax", -3, waits | Fast, keyRange(1, -2, takes), blockingZpop(true), "key... timeout", "Takes the highest member of the first set that has any, or waits."},
		{"zmpop", -4, Write, CountedKeys(1, takes), func(c *Call) error { return c.popSorted(c.Args[1:], nil) }, several, "Takes from the first set that has any members."},
		{"bzmpop", -5, waits, CountedKeys(2, takes), func(c *Call) error { return c.popSorted(c.Args[2:], c.Args[1]) }, "timeout " + several, "ZMPOP that waits."},
	}
}

// takeScored replies with n members and scores from one end, each pair in an
// array if asked, and removes them.
func (c *Call) takeScored(k *keyspace.Key, highest bool, n int, pairs bool) {
	event := "zpopmin"
	for range n {
		z, rank := as[collection.SortedSet](k), 0
		if highest {
			rank, event = z.Len()-1, "zpopmax"
		}
		member, score := z.At(rank)
		if pairs {
			c.Out.Array(2)
		}
		c.Out.Bulk(member)
		c.Out.Double(score)
		k.Edit(collection.Edit{Op: collection.RemoveScored, Name: bytes.Clone(member)})
	}
	if n > 0 {
		shrunk(k, notify.SortedSet, event)
	}
}

func atMost(count int64, k *keyspace.Key) int {
	return int(min(count, int64(as[collection.SortedSet](k).Len())))
}

func zpop(highest bool) func(*Call) error {
	return func(c *Call) error {
		count, err := parsePopCount(c.Args[2:])
		if err != nil {
			return err
		}
		k, err := c.write(c.Args[1], keyspace.SortedSet)
		if err != nil {
			return err
		}
		n, pairs := atMost(count, &k), c.Out.RESP3 && len(c.Args) == 3
		if pairs {
			c.Out.Array(n)
		} else {
			c.Out.Array(2 * n)
		}
		c.takeScored(&k, highest, n, pairs)
		return nil
	}
}

func blockingZpop(highest bool) func(*Call) error {
	return func(c *Call) error {
		last := len(c.Args) - 1
		return c.popFirst(c.Args[1:last], keyspace.SortedSet, c.Args[last], func(k *keyspace.Key, name []byte) {
			c.Out.Array(3)
			c.Out.Bulk(name)
			c.takeScored(k, highest, 1, false)
		})
	}
}

func (c *Call) popSorted(args [][]byte, timeout []byte) error {
	r, err := parsePopRequest(args, "min", "max")
	if err != nil {
		return err
	}
	return c.popFirst(r.names, keyspace.SortedSet, timeout, func(k *keyspace.Key, name []byte) {
		n := atMost(r.count, k)
		c.Out.Array(2)
		c.Out.Bulk(name)
		c.Out.Array(n)
		c.takeScored(k, r.last, n, true)
	})
}
