package command

import (
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

func stringCommands() []spec {
	const expiry = "EX seconds|PX milliseconds|EXAT unix-time-seconds|PXAT unix-time-milliseconds"
	pairs := func(use string) []keySpec { return []keySpec{{first: 1, last: -1, step: 2, use: use}} }
	return []spec{
		{"get", 2, readonly | fast, key("RO access"), get, "key", "Returns a string."},
		{"getdel", 2, write | fast, key("RW access delete"), getDel, "key", "Returns a string and deletes it."},
		{"getex", -2, write | fast, key("RW access update"), getEx, "key [" + expiry + "|PERSIST]", "Returns a string and changes its deadline."},
		{"getrange", 4, readonly, key("RO access"), getRange, "key start end", "Returns part of a string."},
		{"substr", 4, readonly, key("RO access"), getRange, "key start end", "An older name for GETRANGE."},
		{"mget", -2, readonly | fast, allKeys("RO access"), mget, "key...", "Returns several strings."},
		{"strlen", 2, readonly | fast, key("RO"), strlen, "key", "Returns a string's length."},
		{"set", -3, write | denyOOM, key("RW access update variable_flags"), set, "key value [NX|XX] [GET] [" + expiry + "|KEEPTTL]", "Stores a string, in place of any value."},
		{"setnx", 3, write | denyOOM | fast, key("OW insert"), msetNX, "key value", "Stores a string unless the key exists."},
		{"setex", 4, write | denyOOM, key("OW update"), setFor(inSeconds), "key seconds value", "Stores a string for some seconds."},
		{"psetex", 4, write | denyOOM, key("OW update"), setFor(inMillis), "key milliseconds value", "Stores a string for some milliseconds."},
		{"getset", 3, write | denyOOM | fast, key("RW access update"), getSet, "key value", "Stores a string and returns the one before."},
		{"mset", -3, write | denyOOM, pairs("OW update"), mset, "<key value>...", "Stores several strings."},
		{"msetnx", -3, write | denyOOM, pairs("OW insert"), msetNX, "<key value>...", "Stores several strings unless any of the keys exists."},
		{"append", 3, write | denyOOM | fast, key("RW insert"), appendString, "key value", "Adds to the end of a string."},
		{"setrange", 4, write | denyOOM, key("RW update"), setRange, "key offset value", "Overwrites part of a string."},
	}
}

func (c *call) replyString(k *keyspace.Key) {
	if k.Type() == keyspace.String {
		c.out.Bulk(k.Bytes())
	} else {
		c.out.Null()
	}
}

// get replies as GET does, and returns the key for commands that go on.
func (c *call) get() (keyspace.Key, error) {
	k, err := c.read(c.args[1], keyspace.String)
	if err == nil {
		c.replyString(&k)
	}
	return k, err
}

func get(c *call) error {
	_, err := c.get()
	return err
}

func getDel(c *call) error {
	k, err := c.get()
	if err == nil && k.Exists() {
		k.Delete()
	}
	return err
}

func getEx(c *call) error {
	opts, err := parseSetOptions(c.args[2:], "persist")
	if err != nil || opts.nx || opts.xx || opts.get {
		return errSyntax
	}
	k, err := c.read(c.args[1], keyspace.String)
	if err != nil {
		return err
	}
	if !k.Exists() {
		return c.null()
	}
	deadline, err := c.optionalDeadline(opts)
	if err != nil {
		return err
	}
	c.replyString(&k)
	switch {
	case deadline != 0:
		c.expireAt(&k, deadline)
	case opts.lifetime:
		removeDeadline(&k)
	}
	return nil
}

func getRange(c *call) error {
	start, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	end, err := parseInt(c.args[3])
	if err != nil {
		return err
	}
	k, err := c.read(c.args[1], keyspace.String)
	if err != nil {
		return err
	}
	text := k.Bytes()
	size := int64(len(text))
	if start < 0 && end < start {
		return c.bulk(nil)
	}
	if start < 0 {
		start = max(start+size, 0)
	}
	if end < 0 {
		end = max(end+size, 0)
	}
	end = min(end, size-1)
	if start > end {
		return c.bulk(nil)
	}
	return c.bulk(text[start : end+1])
}

func mget(c *call) error {
	c.out.Array(len(c.args) - 1)
	for _, name := range c.args[1:] {
		k := c.db.Read(name)
		c.replyString(&k)
	}
	return nil
}

func strlen(c *call) error {
	k, err := c.read(c.args[1], keyspace.String)
	if err != nil {
		return err
	}
	return c.count(len(k.Bytes()))
}

// setOptions are the options of SET and GETEX.
type setOptions struct {
	nx, xx, get bool
	lifetime    bool // KEEPTTL or PERSIST
	unit        timeUnit
	when        []byte // if there is a unit
}

func parseSetOptions(args [][]byte, lifetime string) (o setOptions, err error) {
	for i := 0; i < len(args); i++ {
		switch unit := parseTimeUnit(args[i]); {
		case unit != noUnit && !o.lifetime && (o.unit == noUnit || o.unit == unit) && i+1 < len(args):
			i++
			o.unit, o.when = unit, args[i]
		case is(args[i], lifetime) && o.unit == noUnit:
			o.lifetime = true
		case is(args[i], "nx") && !o.xx:
			o.nx = true
		case is(args[i], "xx") && !o.nx:
			o.xx = true
		case is(args[i], "get"):
			o.get = true
		default:
			return o, errSyntax
		}
	}
	return o, nil
}

// optionalDeadline returns the deadline that the options give, or 0.
func (c *call) optionalDeadline(o setOptions) (int64, error) {
	if o.unit == noUnit {
		return 0, nil
	}
	return c.parseDeadline(o.when, o.unit, 1)
}

func set(c *call) error {
	opts, err := parseSetOptions(c.args[3:], "keepttl")
	if err != nil {
		return err
	}
	return c.set(c.args[2], opts)
}

func setFor(unit timeUnit) func(*call) error {
	return func(c *call) error { return c.set(c.args[3], setOptions{unit: unit, when: c.args[2]}) }
}

func getSet(c *call) error { return c.set(c.args[2], setOptions{get: true}) }

func (c *call) set(value []byte, o setOptions) error {
	deadline, err := c.optionalDeadline(o)
	if err == nil && o.get {
		_, err = c.get()
	}
	if err != nil {
		return err
	}
	k := c.db.Write(c.args[1])
	if o.nx && k.Exists() || o.xx && !k.Exists() {
		if o.get {
			return nil
		}
		return c.null()
	}
	if o.lifetime {
		deadline = k.Deadline()
	}
	k.Set(value, deadline)
	k.Notify(notify.String, "set")
	if o.unit != noUnit {
		k.Notify(notify.Generic, "expire")
	}
	if o.get {
		return nil
	}
	return c.ok()
}

func mset(c *call) error {
	if len(c.args)%2 == 0 {
		return c.wrongArity()
	}
	c.setPairs()
	return c.ok()
}

func msetNX(c *call) error {
	if len(c.args)%2 == 0 {
		return c.wrongArity()
	}
	for i := 1; i < len(c.args); i += 2 {
		if k := c.db.Write(c.args[i]); k.Exists() {
			return c.count(0)
		}
	}
	c.setPairs()
	return c.count(1)
}

func (c *call) setPairs() {
	for i := 1; i < len(c.args); i += 2 {
		k := c.db.Write(c.args[i])
		k.Set(c.args[i+1], 0)
		k.Notify(notify.String, "set")
	}
}

func appendString(c *call) error {
	k, err := c.write(c.args[1], keyspace.String)
	if err != nil {
		return err
	}
	return c.patch(&k, int64(len(k.Bytes())), c.args[2], "append")
}

func setRange(c *call) error {
	offset, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	if offset < 0 {
		return errorf("offset is out of range")
	}
	k, err := c.write(c.args[1], keyspace.String)
	if err != nil {
		return err
	}
	if len(c.args[3]) == 0 {
		return c.count(len(k.Bytes()))
	}
	return c.patch(&k, offset, c.args[3], "setrange")
}

func (c *call) patch(k *keyspace.Key, offset int64, text []byte, event string) error {
	if offset > c.config.MaxBulk-int64(len(text)) {
		return errorf("string exceeds maximum allowed size (proto-max-bulk-len)")
	}
	k.Patch(int(offset), text)
	k.Notify(notify.String, event)
	return c.count(len(k.Bytes()))
}
