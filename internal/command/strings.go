package command

import (
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

func stringCommands() []Spec {
	const expiry = "EX seconds|PX milliseconds|EXAT unix-time-seconds|PXAT unix-time-milliseconds"
	pairs := func(use string) []KeySpec { return []KeySpec{{First: 1, Last: -1, Step: 2, Use: use}} }
	return []Spec{
		{"get", 2, ReadOnly | Fast, Key("RO access"), get, "key", "Returns a string."},
		{"getdel", 2, Write | Fast, Key("RW access delete"), getDel, "key", "Returns a string and deletes it."},
		{"getex", -2, Write | Fast, Key("RW access update"), getEx, "key [" + expiry + "|PERSIST]", "Returns a string and changes its deadline."},
		{"getrange", 4, ReadOnly, Key("RO access"), getRange, "key start end", "Returns part of a string."},
		{"substr", 4, ReadOnly, Key("RO access"), getRange, "key start end", "An older name for GETRANGE."},
		{"mget", -2, ReadOnly | Fast, AllKeys("RO access"), mget, "key...", "Returns several strings."},
		{"strlen", 2, ReadOnly | Fast, Key("RO"), strlen, "key", "Returns a string's length."},
		{"set", -3, Write | DenyOOM, Key("RW access update variable_flags"), set, "key value [NX|XX] [GET] [" + expiry + "|KEEPTTL]", "Stores a string, in place of any value."},
		{"setnx", 3, Write | DenyOOM | Fast, Key("OW insert"), msetNX, "key value", "Stores a string unless the key exists."},
		{"setex", 4, Write | DenyOOM, Key("OW update"), setFor(inSeconds), "key seconds value", "Stores a string for some seconds."},
		{"psetex", 4, Write | DenyOOM, Key("OW update"), setFor(inMillis), "key milliseconds value", "Stores a string for some milliseconds."},
		{"getset", 3, Write | DenyOOM | Fast, Key("RW access update"), getSet, "key value", "Stores a string and returns the one before."},
		{"mset", -3, Write | DenyOOM, pairs("OW update"), mset, "<key value>...", "Stores several strings."},
		{"msetnx", -3, Write | DenyOOM, pairs("OW insert"), msetNX, "<key value>...", "Stores several strings unless any of the keys exists."},
		{"append", 3, Write | DenyOOM | Fast, Key("RW insert"), appendString, "key value", "Adds to the end of a string."},
		{"setrange", 4, Write | DenyOOM, Key("RW update"), setRange, "key offset value", "Overwrites part of a string."},
	}
}

func (c *Call) replyString(k *keyspace.Key) {
	if k.Type() == keyspace.String {
		c.Out.Bulk(k.Bytes())
	} else {
		c.Out.Null()
	}
}

// get replies as GET does, and returns the key for commands that go on.
func (c *Call) get() (keyspace.Key, error) {
	k, err := c.read(c.Args[1], keyspace.String)
	if err == nil {
		c.replyString(&k)
	}
	return k, err
}

func get(c *Call) error {
	_, err := c.get()
	return err
}

func getDel(c *Call) error {
	k, err := c.get()
	if err == nil && k.Exists() {
		k.Delete()
	}
	return err
}

func getEx(c *Call) error {
	opts, err := parseSetOptions(c.Args[2:], "persist")
	if err != nil || opts.nx || opts.xx || opts.get {
		return ErrSyntax
	}
	k, err := c.read(c.Args[1], keyspace.String)
	if err != nil {
		return err
	}
	if !k.Exists() {
		return c.Null()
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

func getRange(c *Call) error {
	start, err := ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	end, err := ParseInt(c.Args[3])
	if err != nil {
		return err
	}
	k, err := c.read(c.Args[1], keyspace.String)
	if err != nil {
		return err
	}
	text := k.Bytes()
	size := int64(len(text))
	if start < 0 && end < start {
		return c.Bulk(nil)
	}
	if start < 0 {
		start = max(start+size, 0)
	}
	if end < 0 {
		end = max(end+size, 0)
	}
	end = min(end, size-1)
	if start > end {
		return c.Bulk(nil)
	}
	return c.Bulk(text[start : end+1])
}

func mget(c *Call) error {
	c.Out.Array(len(c.Args) - 1)
	for _, name := range c.Args[1:] {
		k := c.DB.Read(name)
		c.replyString(&k)
	}
	return nil
}

func strlen(c *Call) error {
	k, err := c.read(c.Args[1], keyspace.String)
	if err != nil {
		return err
	}
	return c.Count(len(k.Bytes()))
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
		case Is(args[i], lifetime) && o.unit == noUnit:
			o.lifetime = true
		case Is(args[i], "nx") && !o.xx:
			o.nx = true
		case Is(args[i], "xx") && !o.nx:
			o.xx = true
		case Is(args[i], "get"):
			o.get = true
		default:
			return o, ErrSyntax
		}
	}
	return o, nil
}

// optionalDeadline returns the deadline that the options give, or 0.
func (c *Call) optionalDeadline(o setOptions) (int64, error) {
	if o.unit == noUnit {
		return 0, nil
	}
	return c.parseDeadline(o.when, o.unit, 1)
}

func set(c *Call) error {
	opts, err := parseSetOptions(c.Args[3:], "keepttl")
	if err != nil {
		return err
	}
	return c.set(c.Args[2], opts)
}

func setFor(unit timeUnit) func(*Call) error {
	return func(c *Call) error { return c.set(c.Args[3], setOptions{unit: unit, when: c.Args[2]}) }
}

func getSet(c *Call) error { return c.set(c.Args[2], setOptions{get: true}) }

func (c *Call) set(value []byte, o setOptions) error {
	deadline, err := c.optionalDeadline(o)
	if err == nil && o.get {
		_, err = c.get()
	}
	if err != nil {
		return err
	}
	k := c.DB.Write(c.Args[1])
	if o.nx && k.Exists() || o.xx && !k.Exists() {
		if o.get {
			return nil
		}
		return c.Null()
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
	return c.OK()
}

func mset(c *Call) error {
	if len(c.Args)%2 == 0 {
		return c.WrongArity()
	}
	c.setPairs()
	return c.OK()
}

func msetNX(c *Call) error {
	if len(c.Args)%2 == 0 {
		return c.WrongArity()
	}
	for i := 1; i < len(c.Args); i += 2 {
		if k := c.DB.Write(c.Args[i]); k.Exists() {
			return c.Count(0)
		}
	}
	c.setPairs()
	return c.Count(1)
}

func (c *Call) setPairs() {
	for i := 1; i < len(c.Args); i += 2 {
		k := c.DB.Write(c.Args[i])
		k.Set(c.Args[i+1], 0)
		k.Notify(notify.String, "set")
	}
}

func appendString(c *Call) error {
	k, err := c.write(c.Args[1], keyspace.String)
	if err != nil {
		return err
	}
	return c.patch(&k, int64(len(k.Bytes())), c.Args[2], "append")
}

func setRange(c *Call) error {
	offset, err := ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	if offset < 0 {
		return Errorf("offset is out of range")
	}
	k, err := c.write(c.Args[1], keyspace.String)
	if err != nil {
		return err
	}
	if len(c.Args[3]) == 0 {
		return c.Count(len(k.Bytes()))
	}
	return c.patch(&k, offset, c.Args[3], "setrange")
}

func (c *Call) patch(k *keyspace.Key, offset int64, text []byte, event string) error {
	if offset > c.Settings.LongestString-int64(len(text)) {
		return Errorf("string exceeds maximum allowed size (proto-max-bulk-len)")
	}
	k.Patch(int(offset), text)
	k.Notify(notify.String, event)
	return c.Count(len(k.Bytes()))
}
