package command

import (
	"math"
	"math/big"
	"strconv"

	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

func counterCommands() []Spec {
	const flags = Write | DenyOOM | Fast
	counter := Key("RW access update")
	return []Spec{
		{"incr", 2, flags, counter, func(c *Call) error { return c.add(1) }, "key", "Adds 1 to an integer."},
		{"decr", 2, flags, counter, func(c *Call) error { return c.add(-1) }, "key", "Takes 1 from an integer."},
		{"incrby", 3, flags, counter, incrBy, "key increment", "Adds to an integer."},
		{"decrby", 3, flags, counter, decrBy, "key decrement", "Takes from an integer."},
		{"incrbyfloat", 3, flags, counter, incrByFloat, "key increment", "Adds to a decimal number."},
	}
}

func incrBy(c *Call) error {
	n, err := ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	return c.add(n)
}

func decrBy(c *Call) error {
	n, err := ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	if n == math.MinInt64 {
		return Errorf("decrement would overflow")
	}
	return c.add(-n)
}

func (c *Call) add(delta int64) error {
	var n int64
	k, err := c.write(c.Args[1], keyspace.String)
	if err == nil && k.Exists() {
		n, err = ParseInt(k.Bytes())
	}
	if err == nil {
		n, err = addInts(n, delta)
	}
	if err != nil {
		return err
	}
	k.Set(strconv.AppendInt(c.digits[:0], n, 10), k.Deadline())
	k.Notify(notify.String, "incrby")
	return c.Integer(n)
}

func addInts(a, b int64) (int64, error) {
	if sum := a + b; (sum > a) == (b > 0) {
		return sum, nil
	}
	return 0, Errorf("increment or decrement would overflow")
}

func incrByFloat(c *Call) error {
	n := new(big.Float)
	k, err := c.write(c.Args[1], keyspace.String)
	if err == nil && k.Exists() {
		n, err = parseLongDouble(k.Bytes())
	}
	if err != nil {
		return err
	}
	delta, err := parseLongDouble(c.Args[2])
	if err != nil {
		return err
	}
	sum, err := addLongDoubles(n, delta)
	if err != nil {
		return err
	}
	k.Set(sum, k.Deadline())
	k.Notify(notify.String, "incrbyfloat")
	return c.Bulk(sum)
}
