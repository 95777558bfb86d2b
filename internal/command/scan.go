package command

import (
	"math"
	"slices"
	"strconv"
	"strings"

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
	pattern string
	count   int64
	kind    []byte // nil for any type
}

func parseCursor(arg []byte) (uint64, error) {
	cursor, err := strconv.ParseUint(strings.TrimPrefix(string(arg), "+"), 10, 64)
	if err != nil {
		return 0, errorf("invalid cursor")
	}
	return cursor, nil
}

func parseScanOptions(args [][]byte) (o scanOptions, err error) {
	o = scanOptions{pattern: "*", count: 10}
	for option := range slices.Chunk(args, 2) {
		switch {
		case len(option) < 2:
			return o, errSyntax
		case is(option[0], "match"):
			o.pattern = string(option[1])
		case is(option[0], "type"):
			o.kind = option[1]
		case is(option[0], "count"):
			if o.count, err = parseInt(option[1]); err != nil {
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

func scan(c *call) error {
	start, err := parseCursor(c.args[1])
	if err != nil {
		return err
	}
	opts, err := parseScanOptions(c.args[2:])
	if err != nil {
		return err
	}
	var names []string
	cursor := uint32(start & math.MaxUint32)
	for seen := int64(0); seen < opts.count; {
		cursor = c.db.Scan(cursor, func(name []byte) {
			if seen++; glob.MatchKey(opts.pattern, name) {
				names = append(names, string(name))
			}
		})
		if cursor == 0 {
			break
		}
	}
	names = slices.DeleteFunc(names, func(name string) bool {
		k := c.db.Peek([]byte(name))
		return !k.Exists() || opts.kind != nil && !is(opts.kind, k.Type().String())
	})
	c.out.Array(2)
	c.out.String(strconv.FormatUint(uint64(cursor), 10))
	return c.list(names)
}
