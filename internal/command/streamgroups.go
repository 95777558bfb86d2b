package command

import (
	"fmt"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/internal/redis/rdb"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

func groupCommands() []spec {
	const flags, position = write | consumes, "key group <id|$> "
	return []spec{
		{"xgroup", -2, 0, nil, nil, "", "Looks after consumer groups."},
		{"xgroup|create", -5, flags | denyOOM, keyAt(2, "RW insert"), createGroup, position + "[MKSTREAM] [ENTRIESREAD entries-read]", "Creates a group."},
		{"xgroup|setid", -5, flags, keyAt(2, "RW update"), moveGroup, position + "[ENTRIESREAD entries-read]", "Sets the last entry that a group was given."},
		{"xgroup|destroy", 4, flags, keyAt(2, "RW delete"), destroyGroup, "key group", "Deletes a group."},
		{"xgroup|createconsumer", 5, flags | denyOOM, keyAt(2, "RW insert"), createConsumer, "key group consumer", "Adds a consumer to a group."},
		{"xgroup|delconsumer", 5, flags, keyAt(2, "RW delete"), deleteConsumer, "key group consumer", "Removes a consumer, and forgets its pending entries."},
	}
}

func noKeyOrGroup(name, group []byte) error {
	return Error(fmt.Sprintf("NOGROUP No such key '%s' or consumer group '%s'", excerpt(name, 1024), excerpt(group, 1024)))
}

// noGroup is for commands whose second and third arguments are a key and a group.
func (c *call) noGroup() error {
	return Error(fmt.Sprintf("NOGROUP No such consumer group '%s' for key name '%s'", excerpt(c.args[3], 1024), excerpt(c.args[2], 1024)))
}

// meet notes that a consumer has asked for entries, and whether it got any. It
// creates one that is new.
func (c *call) meet(k *keyspace.Key, group, consumer []byte, active bool) {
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
func (c *call) findGroup(mustExist bool) (k keyspace.Key, g *collection.Group, err error) {
	if k, err = c.write(c.args[2], keyspace.Stream); err != nil {
		return k, nil, err
	}
	g = as[collection.Stream](&k).Group(c.args[3])
	switch {
	case !k.Exists():
		err = errNoStream
	case g == nil && mustExist:
		err = c.noGroup()
	}
	return k, g, err
}

func (c *call) parseGroupOptions(creating bool) (read int64, makeStream bool, err error) {
	read = collection.Unknown
	for args := c.args[5:]; len(args) > 0 && err == nil; args = args[1:] {
		switch {
		case creating && is(args[0], "mkstream"):
			makeStream = true
		case len(args) > 1 && is(args[0], "entriesread"):
			args = args[1:]
			if read, err = parseInt(args[0]); err == nil && read < collection.Unknown {
				err = errorf("value for ENTRIESREAD must be positive or -1")
			}
		default:
			err = c.wrongSubcommand()
		}
	}
	return read, makeStream, err
}

func createGroup(c *call) error {
	read, makeStream, err := c.parseGroupOptions(true)
	if err != nil {
		return err
	}
	k, g, err := c.findGroup(false)
	if err != nil && (!makeStream || k.Exists()) {
		return err
	}
	id := as[collection.Stream](&k).Last
	if !is(c.args[4], "$") {
		if id, err = parseID(c.args[4], 0); err != nil {
			return err
		}
	}
	if g != nil {
		return Error("BUSYGROUP Consumer Group name already exists")
	}
	if !k.Exists() {
		k.Store(rdb.Value{Object: new(collection.Stream)}, 0)
	}
	k.Edit(collection.SetGroup(c.args[3], id, read))
	k.Notify(notify.Stream, "xgroup-create")
	return c.ok()
}

func moveGroup(c *call) error {
	read, _, err := c.parseGroupOptions(false)
	if err != nil {
		return err
	}
	k, _, err := c.findGroup(true)
	if err != nil {
		return err
	}
	id := as[collection.Stream](&k).Last
	if !is(c.args[4], "$") {
		if id, err = parseAnyID(c.args[4], 0); err != nil {
			return err
		}
	}
	k.Edit(collection.SetGroup(c.args[3], id, read))
	k.Notify(notify.Stream, "xgroup-setid")
	return c.ok()
}

func destroyGroup(c *call) error {
	k, g, err := c.findGroup(false)
	if err != nil {
		return err
	}
	if g != nil {
		k.Edit(collection.DeleteGroup(c.args[3]))
		k.Notify(notify.Stream, "xgroup-destroy")
		c.markReady(c.queues[c.placeOf(c.db, c.args[2])]) // its readers must hear of it
	}
	return c.flag(g != nil)
}

func createConsumer(c *call) error {
	k, g, err := c.findGroup(true)
	if err != nil {
		return err
	}
	isNew := g.Consumer(c.args[4]) == nil
	if isNew {
		c.meet(&k, c.args[3], c.args[4], false)
	}
	return c.flag(isNew)
}

func deleteConsumer(c *call) error {
	k, g, err := c.findGroup(true)
	if err != nil {
		return err
	}
	consumer := g.Consumer(c.args[4])
	if consumer == nil {
		return c.count(0)
	}
	pending := consumer.Len()
	k.Edit(collection.DeleteConsumer(c.args[3], c.args[4]))
	k.Notify(notify.Stream, "xgroup-delconsumer")
	return c.count(pending)
}
