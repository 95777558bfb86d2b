package command

import (
	"math/big"
	"strconv"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

func hashCommands() []spec {
	const grow = write | denyOOM | fast
	access := key("RO access")
	on := func(reply func(*call, *collection.Hash) error) func(*call) error {
		return reading(keyspace.Hash, reply)
	}
	return []spec{
		{"hset", -4, grow, key("RW update"), hset, "key <field value>...", "Sets fields, and clears their deadlines."},
		{"hmset", -4, grow, key("RW update"), hset, "key <field value>...", "An older HSET, which answers OK."},
		{"hsetnx", 4, grow, key("RW insert"), hsetNX, "key field value", "Sets a field unless it exists."},
		{"hincrby", 4, grow, key("RW access update"), hincrBy, "key field increment", "Adds to an integer in a field."},
		{"hincrbyfloat", 4, grow, key("RW access update"), hincrByFloat, "key field increment", "Adds to a decimal number in a field."},
		{"hdel", -3, write | fast, key("RW delete"), hdel, "key field...", "Deletes fields."},
		{"hget", 3, readonly | fast, access, on(hget), "key field", "Returns a field's value."},
		{"hmget", -3, readonly | fast, access, on(hget), "key field...", "Returns the values of several fields."},
		{"hgetall", 2, readonly, access, on(listHash(true, true)), "key", "Returns every field with its value."},
		{"hkeys", 2, readonly, access, on(listHash(true, false)), "key", "Returns every field."},
		{"hvals", 2, readonly, access, on(listHash(false, true)), "key", "Returns every value."},
		{"hlen", 2, readonly | fast, key("RO"), length(keyspace.Hash), "key", "Counts the fields."},
		{"hexists", 3, readonly | fast, key("RO"), on(hexists), "key field", "Says whether a field exists."},
		{"hstrlen", 3, readonly | fast, key("RO"), on(hstrlen), "key field", "Returns the length of a field's value."},
		{"hrandfield", -2, readonly, access, hrandField, "key [count [WITHVALUES]]", "Returns random fields."},
		{"hscan", -3, readonly, access, scanValue(keyspace.Hash, scanHash), "key cursor [MATCH pattern] [COUNT count] [NOVALUES]", "Lists the fields, a few at a time."},
	}
}

const keepDeadline = 1

func hset(c *call) error {
	if len(c.args)%2 != 0 {
		return c.wrongArity()
	}
	k, err := c.write(c.args[1], keyspace.Hash)
	if err != nil {
		return err
	}
	added := 0
	for i := 2; i < len(c.args); i += 2 {
		if k.Edit(collection.Edit{Op: collection.SetField, Name: c.args[i], Data: c.args[i+1]}) == collection.Added {
			added++
		}
	}
	k.Notify(notify.Hash, "hset")
	if c.command.name == "hmset" {
		return c.ok()
	}
	return c.count(added)
}

func hsetNX(c *call) error {
	k, err := c.write(c.args[1], keyspace.Hash)
	if err != nil {
		return err
	}
	if as[collection.Hash](&k).Has(c.args[2]) {
		return c.count(0)
	}
	c.updateField(&k, c.args[3], "hset")
	return c.count(1)
}

func (c *call) updateField(k *keyspace.Key, value []byte, event string) {
	k.Edit(collection.Edit{Op: collection.SetField, Name: c.args[2], Data: value, N: keepDeadline})
	k.Notify(notify.Hash, event)
}

func hincrBy(c *call) error {
	delta, err := parseInt(c.args[3])
	if err != nil {
		return err
	}
	k, err := c.write(c.args[1], keyspace.Hash)
	if err != nil {
		return err
	}
	var n int64
	if value, ok := as[collection.Hash](&k).Get(c.args[2]); ok {
		if n, err = parseInt(value); err != nil {
			return errorf("hash value is not an integer")
		}
	}
	if n, err = addInts(n, delta); err != nil {
		return err
	}
	c.updateField(&k, strconv.AppendInt(c.digits[:0], n, 10), "hincrby")
	return c.integer(n)
}

func hincrByFloat(c *call) error {
	delta, err := parseLongDouble(c.args[3])
	if err != nil {
		return err
	}
	if delta.IsInf() {
		return errorf("value is NaN or Infinity")
	}
	k, err := c.write(c.args[1], keyspace.Hash)
	if err != nil {
		return err
	}
	n := new(big.Float)
	if value, ok := as[collection.Hash](&k).Get(c.args[2]); ok {
		if n, err = parseLongDouble(value); err != nil {
			return errorf("hash value is not a float")
		}
	}
	sum, err := addLongDoubles(n, delta)
	if err != nil {
		return err
	}
	c.updateField(&k, sum, "hincrbyfloat")
	return c.bulk(sum)
}

func hdel(c *call) error {
	k, err := c.write(c.args[1], keyspace.Hash)
	if err != nil {
		return err
	}
	var deleted [][]byte
	for _, field := range c.args[2:] {
		if k.Edit(collection.Edit{Op: collection.DeleteField, Name: field}) != collection.Unchanged {
			deleted = append(deleted, field)
		}
	}
	if deleted != nil {
		k.NotifyFields("hdel", deleted, 0)
		deleteIfEmpty(&k)
	}
	return c.count(len(deleted))
}

func hget(c *call, h *collection.Hash) error {
	if c.command.name == "hmget" {
		c.out.Array(len(c.args) - 2)
	}
	for _, field := range c.args[2:] {
		if value, ok := h.Get(field); ok {
			c.out.Bulk(value)
		} else {
			c.out.Null()
		}
	}
	return nil
}

func listHash(fields, values bool) func(*call, *collection.Hash) error {
	return func(c *call, h *collection.Hash) error {
		if fields && values {
			c.out.Map(h.Len())
		} else {
			c.out.Array(h.Len())
		}
		for field, value := range h.All() {
			if fields {
				c.out.Bulk(field)
			}
			if values {
				c.out.Bulk(value)
			}
		}
		return nil
	}
}

func hexists(c *call, h *collection.Hash) error { return c.flag(h.Has(c.args[2])) }

func hstrlen(c *call, h *collection.Hash) error {
	value, _ := h.Get(c.args[2])
	return c.count(len(value))
}

func hrandField(c *call) error {
	var h *collection.Hash
	return c.replyRandom(keyspace.Hash, "withvalues", func(k *keyspace.Key, index int, wantValue bool) {
		if h == nil {
			h = as[collection.Hash](k)
		}
		text, value := h.At(index)
		if wantValue {
			text = value
		}
		c.out.Bulk(text)
	})
}

func scanHash(k *keyspace.Key) scanner {
	h := as[collection.Hash](k)
	return func(cursor uint32, visit func([]byte, ...[]byte)) uint32 {
		return h.Scan(cursor, func(field, value []byte) { visit(field, value) })
	}
}
