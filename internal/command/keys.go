package command

import (
	"bytes"
	"time"

	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

func keyCommands() []spec {
	return []spec{
		{"del", -2, write, allKeys("RM delete"), del, "key...", "Deletes keys."},
		{"unlink", -2, write | fast, allKeys("RM delete"), del, "key...", "The same as DEL, which never waits for memory to be freed either."},
		{"exists", -2, readonly | fast, allKeys("RO"), countKeys((*keyspace.DB).Inspect), "key...", "Counts the keys that exist."},
		{"touch", -2, readonly | fast, allKeys("RO"), countKeys((*keyspace.DB).Read), "key...", "Marks keys as just used."},
		{"type", 2, readonly | fast, key("RO"), typeOf, "key", "Returns the type of a key's value."},
		{"rename", 3, write, twoKeys("RW access delete", "OW update"), rename, "key newkey", "Renames a key, in place of any other."},
		{"renamenx", 3, write | fast, twoKeys("RW access delete", "OW insert"), renameNX, "key newkey", "Renames a key unless the new name is taken."},
		{"copy", -3, write | denyOOM, twoKeys("RO access", "OW update"), copyKey, "source destination [DB destination-db] [REPLACE]", "Copies a key with its deadline."},
		{"move", 3, write | fast, key("RW access update"), move, "key db", "Moves a key to another database."},
		{"object", -2, 0, nil, nil, "", "Looks into a key."},
		{"object|idletime", 3, readonly, keyAt(2, "RO"), idleTime, "key", "Returns the seconds since a key was used."},
		{"object|freq", 3, readonly, keyAt(2, "RO"), frequency, "key", "Returns how much a key is used, under an LFU policy."},
	}
}

func del(c *call) error {
	n := 0
	for _, name := range c.args[1:] {
		if k := c.db.Peek(name); k.Exists() {
			k.Delete()
			n++
		}
	}
	return c.count(n)
}

func countKeys(lookup func(*keyspace.DB, []byte) keyspace.Key) func(*call) error {
	return func(c *call) error {
		n := 0
		for _, name := range c.args[1:] {
			if k := lookup(c.db, name); k.Exists() {
				n++
			}
		}
		return c.count(n)
	}
}

func typeOf(c *call) error {
	k := c.db.Inspect(c.args[1])
	c.out.Status(k.Type().String())
	return nil
}

func rename(c *call) error {
	if _, err := c.rename(true); err != nil {
		return err
	}
	return c.ok()
}

func renameNX(c *call) error {
	renamed, err := c.rename(false)
	if err == nil {
		c.out.Flag(renamed)
	}
	return err
}

func (c *call) rename(replace bool) (bool, error) {
	from := c.db.Write(c.args[1])
	if !from.Exists() {
		return false, errNoKey
	}
	if bytes.Equal(c.args[1], c.args[2]) {
		return false, nil
	}
	to := c.db.Write(c.args[2])
	if !vacate(&to, replace) {
		return false, nil
	}
	from.MoveTo(&to)
	from.Notify(notify.Generic, "rename_from")
	to.Notify(notify.Generic, "rename_to")
	return true, nil
}

// vacate reports whether a key is free to be created, and makes it so if it may.
func vacate(k *keyspace.Key, replace bool) bool {
	if replace && k.Exists() {
		k.Discard()
	}
	return !k.Exists()
}

func copyKey(c *call) (err error) {
	target, replace := c.db, false
	for i := 3; i < len(c.args); i++ {
		switch {
		case is(c.args[i], "replace"):
			replace = true
		case is(c.args[i], "db") && i+1 < len(c.args):
			i++
			if target, err = c.parseDB(c.args[i]); err != nil {
				return err
			}
		default:
			return errSyntax
		}
	}
	if target == c.db && bytes.Equal(c.args[1], c.args[2]) {
		return errSameKey
	}
	from := c.db.Read(c.args[1])
	if !from.Exists() {
		return c.count(0)
	}
	to := target.Write(c.args[2])
	if !vacate(&to, replace) {
		return c.count(0)
	}
	from.CopyTo(&to)
	to.Notify(notify.Generic, "copy_to")
	return c.count(1)
}

func move(c *call) error {
	target, err := c.parseDB(c.args[2])
	if err != nil {
		return err
	}
	if target == c.db {
		return errSameKey
	}
	from := c.db.Write(c.args[1])
	if !from.Exists() {
		return c.count(0)
	}
	to := target.Write(c.args[1])
	if to.Exists() {
		return c.count(0)
	}
	from.MoveTo(&to)
	from.Notify(notify.Generic, "move_from")
	to.Notify(notify.Generic, "move_to")
	return c.count(1)
}

func idleTime(c *call) error {
	k := c.db.Probe(c.args[2])
	if !k.Exists() {
		return c.null()
	}
	if c.countsUses() {
		return errorf("An LFU maxmemory policy is selected, idle time not tracked. " + policyNote)
	}
	return c.integer(int64(k.Idle() / time.Second))
}

const policyNote = "Please note that when switching between policies at runtime LRU and LFU data will take some time to adjust."

func frequency(c *call) error {
	k := c.db.Probe(c.args[2])
	if !k.Exists() {
		return c.null()
	}
	if !c.countsUses() {
		return errorf("An LFU maxmemory policy is not selected, access frequency not tracked. " + policyNote)
	}
	return c.count(k.Frequency())
}
