package command

import (
	"bytes"
	"time"

	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

func keyCommands() []Spec {
	return []Spec{
		{"del", -2, Write, AllKeys("RM delete"), del, "key...", "Deletes keys."},
		{"unlink", -2, Write | Fast, AllKeys("RM delete"), del, "key...", "The same as DEL, which never waits for memory to be freed either."},
		{"exists", -2, ReadOnly | Fast, AllKeys("RO"), countKeys((*keyspace.DB).Inspect), "key...", "Counts the keys that exist."},
		{"touch", -2, ReadOnly | Fast, AllKeys("RO"), countKeys((*keyspace.DB).Read), "key...", "Marks keys as just used."},
		{"type", 2, ReadOnly | Fast, Key("RO"), typeOf, "key", "Returns the type of a key's value."},
		{"rename", 3, Write, twoKeys("RW access delete", "OW update"), rename, "key newkey", "Renames a key, in place of any other."},
		{"renamenx", 3, Write | Fast, twoKeys("RW access delete", "OW insert"), renameNX, "key newkey", "Renames a key unless the new name is taken."},
		{"copy", -3, Write | DenyOOM, twoKeys("RO access", "OW update"), copyKey, "source destination [DB destination-db] [REPLACE]", "Copies a key with its deadline."},
		{"move", 3, Write | Fast, Key("RW access update"), move, "key db", "Moves a key to another database."},
		{"object", -2, 0, nil, nil, "", "Looks into a key."},
		{"object|idletime", 3, ReadOnly, keyAt(2, "RO"), idleTime, "key", "Returns the seconds since a key was used."},
		{"object|freq", 3, ReadOnly, keyAt(2, "RO"), frequency, "key", "Returns how much a key is used, under an LFU policy."},
	}
}

func del(c *Call) error {
	n := 0
	for _, name := range c.Args[1:] {
		if k := c.DB.Peek(name); k.Exists() {
			k.Delete()
			n++
		}
	}
	return c.Count(n)
}

func countKeys(lookup func(*keyspace.DB, []byte) keyspace.Key) func(*Call) error {
	return func(c *Call) error {
		n := 0
		for _, name := range c.Args[1:] {
			if k := lookup(c.DB, name); k.Exists() {
				n++
			}
		}
		return c.Count(n)
	}
}

func typeOf(c *Call) error {
	k := c.DB.Inspect(c.Args[1])
	c.Out.Status(k.Type().String())
	return nil
}

func rename(c *Call) error {
	if _, err := c.rename(true); err != nil {
		return err
	}
	return c.OK()
}

func renameNX(c *Call) error {
	renamed, err := c.rename(false)
	if err == nil {
		c.Out.Flag(renamed)
	}
	return err
}

func (c *Call) rename(replace bool) (bool, error) {
	from := c.DB.Write(c.Args[1])
	if !from.Exists() {
		return false, errNoKey
	}
	if bytes.Equal(c.Args[1], c.Args[2]) {
		return false, nil
	}
	to := c.DB.Write(c.Args[2])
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

func copyKey(c *Call) (err error) {
	target, replace := c.DB, false
	for i := 3; i < len(c.Args); i++ {
		switch {
		case Is(c.Args[i], "replace"):
			replace = true
		case Is(c.Args[i], "db") && i+1 < len(c.Args):
			i++
			if target, err = c.ParseDB(c.Args[i]); err != nil {
				return err
			}
		default:
			return ErrSyntax
		}
	}
	if target == c.DB && bytes.Equal(c.Args[1], c.Args[2]) {
		return errSameKey
	}
	from := c.DB.Read(c.Args[1])
	if !from.Exists() {
		return c.Count(0)
	}
	to := target.Write(c.Args[2])
	if !vacate(&to, replace) {
		return c.Count(0)
	}
	from.CopyTo(&to)
	to.Notify(notify.Generic, "copy_to")
	return c.Count(1)
}

func move(c *Call) error {
	target, err := c.ParseDB(c.Args[2])
	if err != nil {
		return err
	}
	if target == c.DB {
		return errSameKey
	}
	from := c.DB.Write(c.Args[1])
	if !from.Exists() {
		return c.Count(0)
	}
	to := target.Write(c.Args[1])
	if to.Exists() {
		return c.Count(0)
	}
	from.MoveTo(&to)
	from.Notify(notify.Generic, "move_from")
	to.Notify(notify.Generic, "move_to")
	return c.Count(1)
}

func idleTime(c *Call) error {
	k := c.DB.Probe(c.Args[2])
	if !k.Exists() {
		return c.Null()
	}
	if c.Settings.CountsUses {
		return Errorf("An LFU maxmemory policy is selected, idle time not tracked. " + policyNote)
	}
	return c.Integer(int64(k.Idle() / time.Second))
}

const policyNote = "Please note that when switching between policies at runtime LRU and LFU data will take some time to adjust."

func frequency(c *Call) error {
	k := c.DB.Probe(c.Args[2])
	if !k.Exists() {
		return c.Null()
	}
	if !c.Settings.CountsUses {
		return Errorf("An LFU maxmemory policy is not selected, access frequency not tracked. " + policyNote)
	}
	return c.Count(k.Frequency())
}
