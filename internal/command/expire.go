package command

import (
	"math"

	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

func expireCommands() []Spec {
	const condition = " [NX|XX|GT|LT]"
	update, access := Key("RW update"), Key("RO access")
	return []Spec{
		{"expire", -3, Write | Fast, update, expire(inSeconds), "key seconds" + condition, "Makes a key expire in some seconds."},
		{"pexpire", -3, Write | Fast, update, expire(inMillis), "key milliseconds" + condition, "Makes a key expire in some milliseconds."},
		{"expireat", -3, Write | Fast, update, expire(atSeconds), "key unix-time-seconds" + condition, "Makes a key expire at a Unix time."},
		{"pexpireat", -3, Write | Fast, update, expire(atMillis), "key unix-time-milliseconds" + condition, "Makes a key expire at a Unix time in milliseconds."},
		{"ttl", 2, ReadOnly | Fast, access, ttl(inSeconds), "key", "Returns the seconds that a key has left."},
		{"pttl", 2, ReadOnly | Fast, access, ttl(inMillis), "key", "Returns the milliseconds that a key has left."},
		{"expiretime", 2, ReadOnly | Fast, access, ttl(atSeconds), "key", "Returns a key's deadline as a Unix time."},
		{"pexpiretime", 2, ReadOnly | Fast, access, ttl(atMillis), "key", "Returns a key's deadline as a Unix time in milliseconds."},
		{"persist", 2, Write | Fast, update, persist, "key", "Removes a key's deadline."},
	}
}

// timeUnit is one of the four ways to give a deadline.
type timeUnit uint8

const (
	noUnit timeUnit = iota
	inSeconds
	inMillis
	atSeconds
	atMillis
)

func parseTimeUnit(arg []byte) timeUnit {
	for i, word := range [...]string{"ex", "px", "exat", "pxat"} {
		if Is(arg, word) {
			return inSeconds + timeUnit(i)
		}
	}
	return noUnit
}

// scale returns what the unit counts from and in, both in milliseconds.
func (u timeUnit) scale(now int64) (origin, step int64) {
	step = 1
	if u == inSeconds || u == atSeconds {
		step = 1000
	}
	if u == inSeconds || u == inMillis {
		origin = now
	}
	return origin, step
}

// parseDeadline turns a number, which must not be under least, into Unix
// milliseconds.
func (c *Call) parseDeadline(arg []byte, unit timeUnit, least int64) (int64, error) {
	n, err := ParseInt(arg)
	if err != nil {
		return 0, err
	}
	origin, step := unit.scale(c.now())
	if n < least || n < math.MinInt64/step || n > (math.MaxInt64-origin)/step {
		return 0, c.badDeadline()
	}
	return origin + n*step, nil
}

func (c *Call) badDeadline() error {
	return Errorf("invalid expire time in '%s' command", c.Command.Name)
}

// expireCondition is some of NX, XX, GT and LT.
type expireCondition struct{ nx, xx, gt, lt bool }

func (cond *expireCondition) add(arg []byte) bool {
	switch {
	case Is(arg, "nx"):
		cond.nx = true
	case Is(arg, "xx"):
		cond.xx = true
	case Is(arg, "gt"):
		cond.gt = true
	case Is(arg, "lt"):
		cond.lt = true
	default:
		return false
	}
	return true
}

// allows takes a current deadline of 0 as never.
func (cond *expireCondition) allows(current, next int64) bool {
	if current == 0 {
		return !cond.xx && !cond.gt
	}
	return !cond.nx && (!cond.gt || next > current) && (!cond.lt || next < current)
}

func expire(unit timeUnit) func(*Call) error {
	return func(c *Call) error {
		var cond expireCondition
		for _, arg := range c.Args[3:] {
			if !cond.add(arg) {
				return Errorf("Unsupported option %s", Excerpt(arg, 128))
			}
		}
		switch {
		case cond.nx && (cond.xx || cond.gt || cond.lt):
			return Errorf("NX and XX, GT or LT options at the same time are not compatible")
		case cond.gt && cond.lt:
			return Errorf("GT and LT options at the same time are not compatible")
		}
		deadline, err := c.parseDeadline(c.Args[2], unit, math.MinInt64)
		if err != nil {
			return err
		}
		k := c.DB.Write(c.Args[1])
		if !k.Exists() || !cond.allows(k.Deadline(), deadline) {
			return c.Count(0)
		}
		c.expireAt(&k, deadline)
		return c.Count(1)
	}
}

// expireAt deletes the key if the deadline is not in the future. That is a del
// and not an expiry.
func (c *Call) expireAt(k *keyspace.Key, deadline int64) {
	if deadline <= c.now() {
		k.DeleteOverdue()
		return
	}
	k.SetDeadline(deadline)
	k.Notify(notify.Generic, "expire")
}

func ttl(unit timeUnit) func(*Call) error {
	return func(c *Call) error {
		k := c.DB.Inspect(c.Args[1])
		switch {
		case !k.Exists():
			return c.Integer(-2)
		case k.Deadline() == 0:
			return c.Integer(-1)
		}
		origin, step := unit.scale(c.now())
		left := k.Deadline() - origin
		return c.Integer(left/step + left%step*2/step) // rounded, without overflow
	}
}

func persist(c *Call) error {
	k := c.DB.Write(c.Args[1])
	c.Out.Flag(removeDeadline(&k))
	return nil
}

func removeDeadline(k *keyspace.Key) bool {
	if k.Deadline() == 0 {
		return false
	}
	k.SetDeadline(0)
	k.Notify(notify.Generic, "persist")
	return true
}
