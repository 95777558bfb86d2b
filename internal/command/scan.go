package command

import (
	"slices"
	"strconv"
	"strings"

	"github.com/knell-broker/knell/keyspace"

	"github.com/knell-broker/knell/internal/glob"
)

func scanCommands() []spec {
	return []spec{
		{"keys", 2, readonly | dangerous, nil, keys, "pattern", "Lists the keys that match a pattern. It holds the server up while it does."},
		{"scan", -2, readonly, nil, scan, "cursor [MATCH pattern] [COUNT count] [TYPE type]", "Lists the keys, a few at a time."},
		{"randomkey", 1, readonly, nil, randomKey, "", "Returns the name of a random key."},
	}
}

func keys(c *call) error {
	pattern := string(c.args[1])
	var names [][]byte
	for name := range c.db.Names() {
		if glob.MatchKey(pattern, name) {
			names = append(names, name)
		}
	}
	c.out.Array(len(names))
	for _, name := range names {
		c.out.Bulk(name)
	}
	return nil
}

func randomKey(c *call) error {
	name, ok := c.db.Random()
	if !ok {
		return c.null()
	}
	return c.bulk(name)
}

type scanOptions struct {
	pattern  string
	count    int64
	kind     []byte // nil for any type
	noValues bool
}

func parseCursor(arg []byte) (uint64, error) {
	cursor, err := strconv.ParseUint(strings.TrimPrefix(string(arg), "+"), 10, 64)
	if err != nil {
		return 0, errorf("invalid cursor")
	}
	return cursor, nil
}

func (c *call) parseScanOptions(args [][]byte) (o scanOptions, err error) {
	o = scanOptions{pattern: "*", count: 10}
	for i := 0; i < len(args); i += 2 {
		switch {
		case is(args[i], "novalues"):
			if c.command.name != "hscan" {
				return o, errorf("NOVALUES option can only be used in HSCAN")
			}
			o.noValues = true
			i--
		case i+1 == len(args):
			return o, errSyntax
		case is(args[i], "match"):
			o.pattern = string(args[i+1])
		case is(args[i], "type") && c.command.name == "scan":
			o.kind = args[i+1]
		case is(args[i], "count"):
			if o.count, err = parseInt(args[i+1]); err != nil {
				return o, err
			}
			if o.count < 1 {
				return o, errSyntax
			}
		default:
			return o, errSyntax
		}
	}
	return o, nil
}

// scanner visits a few names, with their values if they have any, and returns
// the next cursor.
type scanner func(cursor uint32, visit func(name []byte, value ...[]byte)) uint32

// collect scans until it has seen enough, and returns what matched.
func (o *scanOptions) collect(start uint64, step scanner) (next string, found []string) {
	cursor, seen := uint32(start), int64(0)
	visit := func(name []byte, value ...[]byte) {
		if seen++; glob.MatchKey(o.pattern, name) {
			if found = append(found, string(name)); !o.noValues {
				found = append(found, toStrings(value)...)
			}
		}
	}
	for cursor = step(cursor, visit); cursor != 0 && seen < o.count; {
		cursor = step(cursor, visit)
	}
	return strconv.FormatUint(uint64(cursor), 10), found
}

func (c *call) replyScan(next string, found []string) error {
	c.out.Array(2)
	c.out.String(next)
	return c.list(found)
}

func scan(c *call) error {
	start, err := parseCursor(c.args[1])
	if err != nil {
		return err
	}
	opts, err := c.parseScanOptions(c.args[2:])
	if err != nil {
		return err
	}
	next, names := opts.collect(start, func(cursor uint32, visit func([]byte, ...[]byte)) uint32 {
		return c.db.Scan(cursor, func(name []byte) { visit(name) })
	})
	return c.replyScan(next, slices.DeleteFunc(names, func(name string) bool {
		k := c.db.Peek([]byte(name))
		return !k.Exists() || opts.kind != nil && !is(opts.kind, k.Type().String())
	}))
}

// scanValue makes the handler for HSCAN, SSCAN or ZSCAN.
func scanValue(kind keyspace.Type, open func(*keyspace.Key) scanner) func(*call) error {
	return func(c *call) error {
		start, err := parseCursor(c.args[2])
		if err != nil {
			return err
		}
		k, err := c.read(c.args[1], kind)
		if err != nil {
			return err
		}
		if !k.Exists() {
			return c.replyScan("0", nil)
		}
		opts, err := c.parseScanOptions(c.args[3:])
		if err != nil {
			return err
		}
		return c.replyScan(opts.collect(start, open(&k)))
	}
}
