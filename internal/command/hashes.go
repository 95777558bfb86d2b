package command

import (
	"math/big"
	"strconv"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

func hashCommands() []Spec {
	const grow = Write | DenyOOM | Fast
	access := Key("RO access")
	on := func(reply func(*Call, *collection.Hash) error) func(*Call) error {
		return reading(keyspace.Hash, reply)
	}
	return []Spec{
		{"hset", -4, grow, Key("RW update"), hset, "key <field value>...", "Sets fields, and clears their deadlines."},
		{"hmset", -4, grow, Key("RW update"), hset, "key <field value>...", "An older HSET, which answers OK."},
		{"hsetnx", 4, grow, Key("RW insert"), hsetNX, "key field value", "Sets a field unless it exists."},
		{"hincrby", 4, grow, Key("RW access update"), hincrBy, "key field increment", "Adds to an integer in a field."},
		{"hincrbyfloat", 4, grow, Key("RW access update"), hincrByFloat, "key field increment", "Adds to a decimal number in a field."},
		{"hdel", -3, Write | Fast, Key("RW delete"), hdel, "key field...", "Deletes fields."},
		{"hget", 3, ReadOnly | Fast, access, on(hget), "key field", "Returns a field's value."},
		{"hmget", -3, ReadOnly | Fast, access, on(hget), "key field...", "Returns the values of several fields."},
		{"hgetall", 2, ReadOnly, access, on(listHash(true, true)), "key", "Returns every field with its value."},
		{"hkeys", 2, ReadOnly, access, on(listHash(true, false)), "key", "Returns every field."},
		{"hvals", 2, ReadOnly, access, on(listHash(false, true)), "key", "Returns every value."},
		{"hlen", 2, ReadOnly | Fast, Key("RO"), length(keyspace.Hash), "key", "Counts the fields."},
		{"hexists", 3, ReadOnly | Fast, Key("RO"), on(hexists), "key field", "Says whether a field exists."},
		{"hstrlen", 3, ReadOnly | Fast, Key("RO"), on(hstrlen), "key field", "Returns the length of a field's value."},
		{"hrandfield", -2, ReadOnly, access, hrandField, "key [count [WITHVALUES]]", "Returns random fields."},
		{"hscan", -3, ReadOnly, access, scanValue(keyspace.Hash, scanHash), "key cursor [MATCH pattern] [COUNT count] [NOVALUES]", "Lists the fields, a few at a time."},
	}
}

const keepDeadline = 1

func hset(c *Call) error {
	if len(c.Args)%2 != 0 {
		return c.WrongArity()
	}
	k, err := c.write(c.Args[1], keyspace.Hash)
	if err != nil {
		return err
	}
	added := 0
	for i := 2; i < len(c.Args); i += 2 {
		if k.Edit(collection.Edit{Op: collection.SetField, Name: c.Args[i], Data: c.Args[i+1]}) == collection.Added {
			added++
		}
	}
	k.Notify(notify.Hash, "hset")
	if c.Command.Name == "hmset" {
		return c.OK()
	}
	return c.Count(added)
}

func hsetNX(c *Call) error {
	k, err := c.write(c.Args[1], keyspace.Hash)
	if err != nil {
		return err
	}
	if as[collection.Hash](&k).Has(c.Args[2]) {
		return c.Count(0)
	}
	c.updateField(&k, c.Args[3], "hset")
	return c.Count(1)
}

func (c *Call) updateField(k *keyspace.Key, value []byte, event string) {
	k.Edit(collection.Edit{Op: collection.SetField, Name: c.Args[2], Data: value, N: keepDeadline})
	k.Notify(notify.Hash, event)
}

func hincrBy(c *Call) error {
	delta, err := ParseInt(c.Args[3])
	if err != nil {
		return err
	}
	k, err := c.write(c.Args[1], keyspace.Hash)
	if err != nil {
		return err
	}
	var n int64
	if value, ok := as[collection.Hash](&k).Get(c.Args[2]); ok {
		if n, err = ParseInt(value); err != nil {
			return Errorf("hash value is not an integer")
		}
	}
	if n, err = addInts(n, delta); err != nil {
		return err
	}
	c.updateField(&k, strconv.AppendInt(c.digits[:0], n, 10), "hincrby")
	return c.Integer(n)
}

func hincrByFloat(c *Call) error {
	delta, err := parseLongDouble(c.Args[3])
	if err != nil {
		return err
	}
	if delta.IsInf() {
		return Errorf("value is NaN or Infinity")
	}
	k, err := c.write(c.Args[1], keyspace.Hash)
	if err != nil {
		return err
	}
	n := new(big.Float)
	if value, ok := as[collection.Hash](&k).Get(c.Args[2]); ok {
		if n, err = parseLongDouble(value); err != nil {
			return Errorf("hash value is not a float")
		}
	}
	sum, err := addLongDoubles(n, delta)
	if err != nil {
		return err
	}
	c.updateField(&k, sum, "hincrbyfloat")
	return c.Bulk(sum)
}

func hdel(c *Call) error {
	k, err := c.write(c.Args[1], keyspace.Hash)
	if err != nil {
		return err
	}
	var deleted [][]byte
	for _, field := range c.Args[2:] {
		if k.Edit(collection.Edit{Op: collection.DeleteField, Name: field}) != collection.Unchanged {
			deleted = append(deleted, field)
		}
	}
	if deleted != nil {
		k.NotifyFields("hdel", deleted, 0)
		deleteIfEmpty(&k)
	}
	return c.Count(len(deleted))
}

func hget(c *Call, h *collection.Hash) error {
	if c.Command.Name == "hmget" {
		c.Out.Array(len(c.Args) - 2)
	}
	for _, field := range c.Args[2:] {
		if value, ok := h.Get(field); ok {
			c.Out.Bulk(value)
		} else {
			c.Out.Null()
		}
	}
	return nil
}

func listHash(fields, values bool) func(*Call, *collection.Hash) error {
	return func(c *Call, h *collection.Hash) error {
		if fields && values {
			c.Out.Map(h.Len())
		} else {
			c.Out.Array(h.Len())
		}
		for field, value := range h.All() {
			if fields {
				c.Out.Bulk(field)
			}
			if values {
				c.Out.Bulk(value)
			}
		}
		return nil
	}
}

func hexists(c *Call, h *collection.Hash) error { return c.flag(h.Has(c.Args[2])) }

func hstrlen(c *Call, h *collection.Hash) error {
	value, _ := h.Get(c.Args[2])
	return c.Count(len(value))
}

func hrandField(c *Call) error {
	var h *collection.Hash
	return c.replyRandom(keyspace.Hash, "withvalues", func(k *keyspace.Key, index int, wantValue bool) {
		if h == nil {
			h = as[collection.Hash](k)
		}
		text, value := h.At(index)
		if wantValue {
			text = value
		}
		c.Out.Bulk(text)
	})
}

func scanHash(k *keyspace.Key) scanner {
	h := as[collection.Hash](k)
	return func(cursor uint32, visit func([]byte, ...[]byte)) uint32 {
		return h.Scan(cursor, func(field, value []byte) { visit(field, value) })
	}
}
