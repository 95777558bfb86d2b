package command

import (
	"fmt"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/internal/redis/rdb"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

func groupCommands() []Spec {
	const flags, position = Write | Consumes, "key group <id|$> "
	return []Spec{
		{"xgroup", -2, 0, nil, nil, "", "Looks after consumer groups."},
		{"xgroup|create", -5, flags | DenyOOM, keyAt(2, "RW insert"), createGroup, position + "[MKSTREAM] [ENTRIESREAD entries-read]", "Creates a group."},
		{"xgroup|setid", -5, flags, keyAt(2, "RW update"), moveGroup, position + "[ENTRIESREAD entries-read]", "Sets the last entry that a group was given."},
		{"xgroup|destroy", 4, flags, keyAt(2, "RW delete"), destroyGroup, "key group", "Deletes a group."},
		{"xgroup|createconsumer", 5, flags | DenyOOM, keyAt(2, "RW insert"), createConsumer, "key group consumer", "Adds a consumer to a group."},
		{"xgroup|delconsumer", 5, flags, keyAt(2, "RW delete"), deleteConsumer, "key group consumer", "Removes a consumer, and forgets its pending entries."},
	}
}

func noKeyOrGroup(name, group []byte) error {
	return Error(fmt.Sprintf("NOGROUP No such key '%s' or consumer group '%s'", Excerpt(name, 1024), Excerpt(group, 1024)))
}

// noGroup is for commands whose second and third arguments are a key and a group.
func (c *Call) noGroup() error {
	return Error(fmt.Sprintf("NOGROUP No such consumer group '%s' for key name '%s'", Excerpt(c.Args[3], 1024), Excerpt(c.Args[2], 1024)))
}

// meet notes that a consumer has asked for entries, and whether it got any. It
// creates one that is new.
func (c *Call) meet(k *keyspace.Key, group, consumer []byte, active bool) {
	activeAt := int64(collection.Unknown)
	known := as[collection.Stream](k).Group(group).Consumer(consumer)
	if active {
		activeAt = c.now()
	} else if known != nil {
		activeAt = known.Active
	}
	if k.Edit(collection.SetConsumer(group, consumer, c.now(), activeAt)) == collection.Added {
		k.Notify(notify.Stream, "xgroup-createconsumer")
	}
}

const errNoStream Error = "ERR The XGROUP subcommand requires the key to exist. " +
	"Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically."

// findGroup looks up the key and group of an XGROUP subcommand.
func (c *Call) findGroup(mustExist bool) (k keyspace.Key, g *collection.Group, err error) {
	if k, err = c.write(c.Args[2], keyspace.Stream); err != nil {
		return k, nil, err
	}
	g = as[collection.Stream](&k).Group(c.Args[3])
	switch {
	case !k.Exists():
		err = errNoStream
	case g == nil && mustExist:
		err = c.noGroup()
	}
	return k, g, err
}

func (c *Call) parseGroupOptions(creating bool) (read int64, makeStream bool, err error) {
	read = collection.Unknown
	for args := c.Args[5:]; len(args) > 0 && err == nil; args = args[1:] {
		switch {
		case creating && Is(args[0], "mkstream"):
			makeStream = true
		case len(args) > 1 && Is(args[0], "entriesread"):
			args = args[1:]
			if read, err = ParseInt(args[0]); err == nil && read < collection.Unknown {
				err = Errorf("value for ENTRIESREAD must be positive or -1")
			}
		default:
			err = c.WrongSubcommand()
		}
	}
	return read, makeStream, err
}

func createGroup(c *Call) error {
	read, makeStream, err := c.parseGroupOptions(true)
	if err != nil {
		return err
	}
	k, g, err := c.findGroup(false)
	if err != nil && (!makeStream || k.Exists()) {
		return err
	}
	id := as[collection.Stream](&k).Last
	if !Is(c.Args[4], "$") {
		if id, err = parseID(c.Args[4], 0); err != nil {
			return err
		}
	}
	if g != nil {
		return Error("BUSYGROUP Consumer Group name already exists")
	}
	if !k.Exists() {
		k.Store(rdb.Value{Object: new(collection.Stream)}, 0)
	}
	k.Edit(collection.SetGroup(c.Args[3], id, read))
	k.Notify(notify.Stream, "xgroup-create")
	return c.OK()
}

func moveGroup(c *Call) error {
	read, _, err := c.parseGroupOptions(false)
	if err != nil {
		return err
	}
	k, _, err := c.findGroup(true)
	if err != nil {
		return err
	}
	id := as[collection.Stream](&k).Last
	if !Is(c.Args[4], "$") {
		if id, err = parseAnyID(c.Args[4], 0); err != nil {
			return err
		}
	}
	k.Edit(collection.SetGroup(c.Args[3], id, read))
	k.Notify(notify.Stream, "xgroup-setid")
	return c.OK()
}

func destroyGroup(c *Call) error {
	k, g, err := c.findGroup(false)
	if err != nil {
		return err
	}
	if g != nil {
		k.Edit(collection.DeleteGroup(c.Args[3]))
		k.Notify(notify.Stream, "xgroup-destroy")
		c.Host.WakeBlocked(c.Args[2]) // its readers must hear of it
	}
	return c.flag(g != nil)
}

func createConsumer(c *Call) error {
	k, g, err := c.findGroup(true)
	if err != nil {
		return err
	}
	isNew := g.Consumer(c.Args[4]) == nil
	if isNew {
		c.meet(&k, c.Args[3], c.Args[4], false)
	}
	return c.flag(isNew)
}

func deleteConsumer(c *Call) error {
	k, g, err := c.findGroup(true)
	if err != nil {
		return err
	}
	consumer := g.Consumer(c.Args[4])
	if consumer == nil {
		return c.Count(0)
	}
	pending := consumer.Len()
	k.Edit(collection.DeleteConsumer(c.Args[3], c.Args[4]))
	k.Notify(notify.Stream, "xgroup-delconsumer")
	return c.Count(pending)
}
