package command

import (
	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
)

func streamInfoCommands() []spec {
	on := func(reply func(*call, *collection.Stream) error) func(*call) error {
		return func(c *call) error {
			switch k, err := c.read(c.args[2], keyspace.Stream); {
			case err != nil:
				return err
			case !k.Exists():
				return errNoKey
			default:
				return reply(c, as[collection.Stream](&k))
			}
		}
	}
	access := keyAt(2, "RO access")
	return []spec{
		{"xinfo", -2, 0, nil, nil, "", "Looks into a stream."},
		{"xinfo|stream", -3, readonly, access, on(describeStream), "key [FULL [COUNT count]]", "Describes a stream."},
		{"xinfo|groups", 3, readonly, access, on(describeGroups), "key", "Describes a stream's groups."},
		{"xinfo|consumers", 4, readonly, access, on(describeConsumers), "key group", "Describes a group's consumers."},
	}
}

func (c *call) numberIfKnown(name string, n int64, known bool) {
	c.out.String(name)
	if !known {
		c.out.Null()
	} else {
		c.out.Int(n)
	}
}

func (c *call) namedID(name string, id streamID) {
	c.out.String(name)
	c.replyID(id)
}

func describeStream(c *call, s *collection.Stream) (err error) {
	args, count := c.args[3:], int64(10)
	switch {
	case len(args) == 0:
		c.out.Map(10)
	case !is(args[0], "full") || len(args) != 1 && (len(args) != 3 || !is(args[1], "count")):
		return c.wrongSubcommand()
	default:
		if len(args) == 3 {
			if count, err = parseInt(args[2]); err != nil {
				return err
			}
		}
		c.out.Map(9)
		if count < 0 {
			count = 10
		}
	}
	blocks := int64((s.Len() + trimBlock - 1) / trimBlock) // clients expect these two fields
	c.number("length", int64(s.Len()))
	c.number("radix-tree-keys", blocks)
	c.number("radix-tree-nodes", blocks+1)
	c.namedID("last-generated-id", s.Last)
	c.namedID("max-deleted-entry-id", s.MaxDeleted)
	c.number("entries-added", s.Added)
	c.namedID("recorded-first-entry-id", s.First())
	if len(args) > 0 {
		c.describeInFull(s, count)
		return nil
	}
	c.number("groups", int64(len(s.Groups())))
	for i, name := range []string{"first-entry", "last-entry"} {
		c.out.String(name)
		if s.Len() == 0 {
			c.out.Null()
		} else {
			c.replyEntry(s.At(i * (s.Len() - 1)))
		}
	}
	return nil
}

func (c *call) describeProgress(s *collection.Stream, g *collection.Group) {
	c.namedID("last-delivered-id", g.Last)
	c.numberIfKnown("entries-read", g.Read, g.Read != collection.Unknown)
	lag, known := s.Lag(g)
	c.numberIfKnown("lag", lag, known)
}

func (c *call) describeInFull(s *collection.Stream, count int64) {
	c.out.String("entries")
	c.replyEntries(firstOf(s.Range(streamID{}, collection.MaxID, false), count))
	c.out.String("groups")
	c.out.Array(len(s.Groups()))
	for _, g := range s.Groups() {
		c.out.Map(7)
		c.pair("name", g.Name)
		c.describeProgress(s, g)
		c.number("pel-count", int64(g.Len()))
		c.describePending(g, nil, count)
		c.out.String("consumers")
		c.out.Array(len(g.Consumers()))
		for _, consumer := range g.Consumers() {
			c.out.Map(5)
			c.pair("name", consumer.Name)
			c.number("seen-time", consumer.Seen)
			c.number("active-time", consumer.Active)
			c.number("pel-count", int64(consumer.Len()))
			c.describePending(g, consumer, count)
		}
	}
}

func (c *call) describePending(g *collection.Group, only *collection.Consumer, count int64) {
	list := firstOf(g.From(streamID{}, only), count)
	c.out.String("pending")
	c.out.Array(len(list))
	for _, p := range list {
		if only != nil {
			c.out.Array(3)
			c.replyID(p.ID)
		} else {
			c.out.Array(4)
			c.replyID(p.ID)
			c.out.String(p.Consumer)
		}
		c.out.Int(p.Time)
		c.out.Int(p.Deliveries)
	}
}

func describeGroups(c *call, s *collection.Stream) error {
	c.out.Array(len(s.Groups()))
	for _, g := range s.Groups() {
		c.out.Map(6)
		c.pair("name", g.Name)
		c.number("consumers", int64(len(g.Consumers())))
		c.number("pending", int64(g.Len()))
		c.describeProgress(s, g)
	}
	return nil
}

func describeConsumers(c *call, s *collection.Stream) error {
	g := s.Group(c.args[3])
	if g == nil {
		return c.noGroup()
	}
	c.out.Array(len(g.Consumers()))
	for _, consumer := range g.Consumers() {
		inactive := consumer.Active
		if inactive != collection.Unknown {
			inactive = c.idleSince(inactive)
		}
		c.out.Map(4)
		c.pair("name", consumer.Name)
		c.number("pending", int64(consumer.Len()))
		c.number("idle", c.idleSince(consumer.Seen))
		c.number("inactive", inactive)
	}
	return nil
}
