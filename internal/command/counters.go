package command

import (
	"bytes"
	"math"
	"math/big"
	"regexp"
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

// Redis adds in x86's long double, and float64 would print 0.1 + 0.2 otherwise.
const (
	longDoubleBits   = 64
	longDoubleMaxExp = 16384
	longDoubleMinExp = -16445
	longDoubleMaxLen = 5 << 10
)

// cFloat is what C's strtold reads. The exponent is bounded, since big.Float
// would work out a power of ten of any size.
var cFloat = regexp.MustCompile(`(?i)^[-+]?(inf(inity)?|(\d+\.?\d*|\.\d+)(e[-+]?0*\d{1,5})?|0x([\da-f]+\.?[\da-f]*|\.[\da-f]+)(p[-+]?0*\d{1,5})?)$`)

func parseLongDouble(text []byte) (*big.Float, error) {
	if len(text) >= longDoubleMaxLen || !cFloat.Match(text) {
		return nil, errNotFloat
	}
	f, _, err := big.ParseFloat(string(bytes.TrimSuffix(bytes.ToLower(text), []byte("inity"))), 0, longDoubleBits, big.ToNearestEven)
	if err != nil || f.MantExp(nil) > longDoubleMaxExp || f.MantExp(nil) < longDoubleMinExp {
		return nil, errNotFloat
	}
	return f, nil
}

// addLongDoubles returns the sum as text, with at most 17 decimals.
func addLongDoubles(a, b *big.Float) ([]byte, error) {
	sum := new(big.Float).SetPrec(longDoubleBits)
	if a.IsInf() || b.IsInf() || sum.Add(a, b).MantExp(nil) > longDoubleMaxExp {
		return nil, Errorf("increment would produce NaN or Infinity")
	}
	text := bytes.TrimSuffix(bytes.TrimRight(sum.Append(nil, 'f', 17), "0"), []byte("."))
	if string(text) == "-0" {
		text = text[1:]
	}
	return text, nil
}
