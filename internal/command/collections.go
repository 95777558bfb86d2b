package command

import (
	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/internal/redis/rdb"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// What the commands on all the collections share.

type anyCollection interface {
	collection.Hash | collection.List | collection.Set | collection.SortedSet | collection.Stream
}

// as returns the collection in a key of the right type, or an empty one if
// there is no such key. An edit may leave it out of date.
func as[T anyCollection](k *keyspace.Key) *T {
	if !k.Exists() {
		return new(T)
	}
	return any(k.Value().Object).(*T)
}

// reading makes the handler for a command that reads the collection in its
// first key, and has no argument to check before it does.
func reading[T anyCollection](kind keyspace.Type, reply func(*Call, *T) error) func(*Call) error {
	return func(c *Call) error {
		k, err := c.read(c.Args[1], kind)
		if err != nil {
			return err
		}
		return reply(c, as[T](&k))
	}
}

// length makes the handler for HLEN and its like.
func length(kind keyspace.Type) func(*Call) error {
	return func(c *Call) error {
		switch k, err := c.read(c.Args[1], kind); {
		case err != nil:
			return err
		case k.Exists():
			return c.Count(k.Value().Object.Len())
		}
		return c.Count(0)
	}
}

// removeNamed makes the handler for SREM and ZREM.
func removeNamed(kind keyspace.Type, op collection.Op, class notify.Flags) func(*Call) error {
	return func(c *Call) error {
		k, err := c.write(c.Args[1], kind)
		if err != nil {
			return err
		}
		n := 0
		for _, name := range c.Args[2:] {
			if k.Edit(collection.Edit{Op: op, Name: name}) != collection.Unchanged {
				n++
			}
		}
		if n > 0 {
			shrunk(&k, class, c.Command.Name)
		}
		return c.Count(n)
	}
}

// shrunk announces a removal, and deletes a collection that it has emptied.
func shrunk(k *keyspace.Key, class notify.Flags, event string) {
	k.Notify(class, event)
	deleteIfEmpty(k)
}

func deleteIfEmpty(k *keyspace.Key) {
	if k.Value().Object.Len() == 0 {
		k.Delete()
	}
}

// store ends a STORE command, whose first key gets the result or is deleted.
func (c *Call) store(result collection.Object, class notify.Flags) error {
	switch k := c.DB.Write(c.Args[1]); {
	case result.Len() > 0:
		k.Store(rdb.Value{Object: result}, 0)
		k.Notify(class, c.Command.Name)
	case k.Exists():
		k.Delete()
	}
	return c.Count(result.Len())
}

// openPairs opens a list of names that may have values. RESP2 runs those
// together, and RESP3 makes each pair an array, with openPair.
func (c *Call) openPairs(n int, withValues bool) {
	if withValues && !c.Out.RESP3 {
		n *= 2
	}
	c.Out.Array(n)
}

func (c *Call) openPair(withValues bool) {
	if withValues && c.Out.RESP3 {
		c.Out.Array(2)
	}
}
