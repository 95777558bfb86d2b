package command

import (
	"cmp"
	"iter"
	"math"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
)

// firstOf collects up to count items, or all if count is not positive.
func firstOf[T any](items iter.Seq[T], count int64) (list []T) {
	for item := range items {
		list = append(list, item)
		if int64(len(list)) == count {
			break
		}
	}
	return list
}

// replyEntry writes an entry. One with no fields has been deleted.
func (c *Call) replyEntry(e collection.Entry) {
	c.Out.Array(2)
	c.replyID(e.ID)
	if e.Fields == nil {
		c.Out.NullArray()
		return
	}
	c.Out.Array(e.Fields.Count())
	for item := range e.Fields.All() {
		c.Out.Bulk(item)
	}
}

func (c *Call) replyEntries(entries []collection.Entry) {
	c.Out.Array(len(entries))
	for _, e := range entries {
		c.replyEntry(e)
	}
}

func xrange(reverse bool) func(*Call) error {
	return func(c *Call) error {
		first, last := c.Args[2], c.Args[3]
		if reverse {
			first, last = last, first
		}
		start, startErr := parseStart(first)
		end, endErr := parseEnd(last)
		count, err := int64(math.MaxInt64), cmp.Or(startErr, endErr)
		for args := c.Args[4:]; len(args) > 0 && err == nil; args = args[2:] {
			if len(args) < 2 || !Is(args[0], "count") {
				return ErrSyntax
			}
			count, err = ParseInt(args[1])
		}
		if err != nil {
			return err
		}
		switch k, err := c.read(c.Args[1], keyspace.Stream); {
		case err != nil:
			return err
		case count <= 0 && k.Exists():
			return c.NullArray()
		default:
			c.replyEntries(firstOf(as[collection.Stream](&k).Range(start, end, reverse), count))
			return nil
		}
	}
}
