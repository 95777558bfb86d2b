package command

import (
	"slices"
	"strconv"
	"strings"

	"github.com/knell-broker/knell/internal/redis/glob"
	"github.com/knell-broker/knell/keyspace"
)

func scanCommands() []Spec {
	return []Spec{
		{"keys", 2, ReadOnly | Dangerous, nil, keys, "pattern", "Lists the keys that match a pattern. It holds the server up while it does."},
		{"scan", -2, ReadOnly, nil, scan, "cursor [MATCH pattern] [COUNT count] [TYPE type]", "Lists the keys, a few at a time."},
		{"randomkey", 1, ReadOnly, nil, randomKey, "", "Returns the name of a random key."},
	}
}

func keys(c *Call) error {
	pattern := string(c.Args[1])
	var names [][]byte
	for name := range c.DB.Names() {
		if glob.MatchKey(pattern, name) {
			names = append(names, name)
		}
	}
	c.Out.Array(len(names))
	for _, name := range names {
		c.Out.Bulk(name)
	}
	return nil
}

func randomKey(c *Call) error {
	name, ok := c.DB.Random()
	if !ok {
		return c.Null()
	}
	return c.Bulk(name)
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
		return 0, Errorf("invalid cursor")
	}
	return cursor, nil
}

func (c *Call) parseScanOptions(args [][]byte) (o scanOptions, err error) {
	o = scanOptions{pattern: "*", count: 10}
	for i := 0; i < len(args); i += 2 {
		switch {
		case Is(args[i], "novalues"):
			if c.Command.Name != "hscan" {
				return o, Errorf("NOVALUES option can only be used in HSCAN")
			}
			o.noValues = true
			i--
		case i+1 == len(args):
			return o, ErrSyntax
		case Is(args[i], "match"):
			o.pattern = string(args[i+1])
		case Is(args[i], "type") && c.Command.Name == "scan":
			o.kind = args[i+1]
		case Is(args[i], "count"):
			if o.count, err = ParseInt(args[i+1]); err != nil {
				return o, err
			}
			if o.count < 1 {
				return o, ErrSyntax
			}
		default:
			return o, ErrSyntax
		}
	}
	return o, nil
}

// scanner visits a few names, with their values if they have any, and returns
// the next cursor.
type scanner func(cursor uint32, visit func(name []byte, value ...[]byte)) uint32

// scanning is a SCAN, or one of its kin, in progress.
type scanning struct {
	scanOptions
	cursor uint32
	seen   int64
}

// collect does one step of the scan, and returns what matched.
func (s *scanning) collect(next scanner) (found []string, done bool) {
	visit := func(name []byte, value ...[]byte) {
		s.seen++
		if glob.MatchKey(s.pattern, name) {
			found = append(found, string(name))
			if !s.noValues {
				found = append(found, ToStrings(value)...)
			}
		}
	}
	enough := min(s.count, s.seen+StepSize)
	for range StepSize { // some visit nothing, as when they find only due fields
		s.cursor = next(s.cursor, visit)
		if s.cursor == 0 || s.seen >= enough {
			break
		}
	}
	return found, s.cursor == 0 || s.seen >= s.count
}

// replyScan answers with all that collect finds. Its steps are to the client as
// several scans would be, so it checks before each that the data may still be read.
func (c *Call) replyScan(s *scanning, collect func() (found []string, done bool)) error {
	args := c.Args
	return c.Gather(func() ([]string, bool, error) {
		if err := c.Host.CheckRead(args); err != nil {
			return nil, true, err
		}
		found, done := collect()
		return found, done, nil
	}, func() {
		c.Out.Array(2)
		c.Out.String(strconv.FormatUint(uint64(s.cursor), 10))
	})
}

func scan(c *Call) error {
	start, err := parseCursor(c.Args[1])
	if err != nil {
		return err
	}
	opts, err := c.parseScanOptions(c.Args[2:])
	if err != nil {
		return err
	}
	s := &scanning{scanOptions: opts, cursor: uint32(start)}
	return c.replyScan(s, func() ([]string, bool) {
		names, done := s.collect(func(cursor uint32, visit func([]byte, ...[]byte)) uint32 {
			return c.DB.Scan(cursor, func(name []byte) { visit(name) })
		})
		return slices.DeleteFunc(names, func(name string) bool {
			k := c.DB.Glance([]byte(name))
			return !k.Exists() || opts.kind != nil && !Is(opts.kind, k.Type().String())
		}), done
	})
}

// scanValue makes the handler for HSCAN, SSCAN or ZSCAN.
func scanValue(kind keyspace.Type, open func(*keyspace.Key) scanner) func(*Call) error {
	return func(c *Call) error {
		start, err := parseCursor(c.Args[2])
		if err != nil {
			return err
		}
		k, err := c.read(c.Args[1], kind)
		if err != nil {
			return err
		}
		if !k.Exists() {
			c.Out.Array(2)
			c.Out.String("0")
			return c.List(nil)
		}
		opts, err := c.parseScanOptions(c.Args[3:])
		if err != nil {
			return err
		}
		s, name := &scanning{scanOptions: opts, cursor: uint32(start)}, c.Args[1]
		return c.replyScan(s, func() ([]string, bool) {
			if c.Host.Resumed() {
				k = c.DB.Glance(name)
			}
			if k.Type() != kind {
				s.cursor = 0
				return nil, true
			}
			return s.collect(open(&k))
		})
	}
}
