package command

import (
	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
)

func streamInfoCommands() []Spec {
	on := func(reply func(*Call, *collection.Stream) error) func(*Call) error {
		return func(c *Call) error {
			switch k, err := c.read(c.Args[2], keyspace.Stream); {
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
	return []Spec{
		{"xinfo", -2, 0, nil, nil, "", "Looks into a stream."},
		{"xinfo|stream", -3, ReadOnly, access, on(describeStream), "key [FULL [COUNT count]]", "Describes a stream."},
		{"xinfo|groups", 3, ReadOnly, access, on(describeGroups), "key", "Describes a stream's groups."},
		{"xinfo|consumers", 4, ReadOnly, access, on(describeConsumers), "key group", "Describes a group's consumers."},
	}
}

func (c *Call) numberIfKnown(name string, n int64, known bool) {
	c.Out.String(name)
	if !known {
		c.Out.Null()
	} else {
		c.Out.Int(n)
	}
}

func (c *Call) namedID(name string, id streamID) {
	c.Out.String(name)
	c.replyID(id)
}

func describeStream(c *Call, s *collection.Stream) (err error) {
	args, count := c.Args[3:], int64(10)
	switch {
	case len(args) == 0:
		c.Out.Map(10)
	case !Is(args[0], "full") || len(args) != 1 && (len(args) != 3 || !Is(args[1], "count")):
		return c.WrongSubcommand()
	default:
		if len(args) == 3 {
			if count, err = ParseInt(args[2]); err != nil {
				return err
			}
		}
		c.Out.Map(9)
		if count < 0 {
			count = 10
		}
	}
	blocks := int64((s.Len() + trimBlock - 1) / trimBlock) // clients expect these two fields
	c.Number("length", int64(s.Len()))
	c.Number("radix-tree-keys", blocks)
	c.Number("radix-tree-nodes", blocks+1)
	c.namedID("last-generated-id", s.Last)
	c.namedID("max-deleted-entry-id", s.MaxDeleted)
	c.Number("entries-added", s.Added)
	c.namedID("recorded-first-entry-id", s.First())
	if len(args) > 0 {
		c.describeInFull(s, count)
		return nil
	}
	c.Number("groups", int64(len(s.Groups())))
	for i, name := range []string{"first-entry", "last-entry"} {
		c.Out.String(name)
		if s.Len() == 0 {
			c.Out.Null()
		} else {
			c.replyEntry(s.At(i * (s.Len() - 1)))
		}
	}
	return nil
}

func (c *Call) describeProgress(s *collection.Stream, g *collection.Group) {
	c.namedID("last-delivered-id", g.Last)
	c.numberIfKnown("entries-read", g.Read, g.Read != collection.Unknown)
	lag, known := s.Lag(g)
	c.numberIfKnown("lag", lag, known)
}

func (c *Call) describeInFull(s *collection.Stream, count int64) {
	c.Out.String("entries")
	c.replyEntries(firstOf(s.Range(streamID{}, collection.MaxID, false), count))
	c.Out.String("groups")
	c.Out.Array(len(s.Groups()))
	for _, g := range s.Groups() {
		c.Out.Map(7)
		c.Pair("name", g.Name)
		c.describeProgress(s, g)
		c.Number("pel-count", int64(g.Len()))
		c.describePending(g, nil, count)
		c.Out.String("consumers")
		c.Out.Array(len(g.Consumers()))
		for _, consumer := range g.Consumers() {
			c.Out.Map(5)
			c.Pair("name", consumer.Name)
			c.Number("seen-time", consumer.Seen)
			c.Number("active-time", consumer.Active)
			c.Number("pel-count", int64(consumer.Len()))
			c.describePending(g, consumer, count)
		}
	}
}

func (c *Call) describePending(g *collection.Group, only *collection.Consumer, count int64) {
	list := firstOf(g.From(streamID{}, only), count)
	c.Out.String("pending")
	c.Out.Array(len(list))
	for _, p := range list {
		if only != nil {
			c.Out.Array(3)
			c.replyID(p.ID)
		} else {
			c.Out.Array(4)
			c.replyID(p.ID)
			c.Out.String(p.Consumer)
		}
		c.Out.Int(p.Time)
		c.Out.Int(p.Deliveries)
	}
}

func describeGroups(c *Call, s *collection.Stream) error {
	c.Out.Array(len(s.Groups()))
	for _, g := range s.Groups() {
		c.Out.Map(6)
		c.Pair("name", g.Name)
		c.Number("consumers", int64(len(g.Consumers())))
		c.Number("pending", int64(g.Len()))
		c.describeProgress(s, g)
	}
	return nil
}

func describeConsumers(c *Call, s *collection.Stream) error {
	g := s.Group(c.Args[3])
	if g == nil {
		return c.noGroup()
	}
	c.Out.Array(len(g.Consumers()))
	for _, consumer := range g.Consumers() {
		inactive := consumer.Active
		if inactive != collection.Unknown {
			inactive = c.idleSince(inactive)
		}
		c.Out.Map(4)
		c.Pair("name", consumer.Name)
		c.Number("pending", int64(consumer.Len()))
		c.Number("idle", c.idleSince(consumer.Seen))
		c.Number("inactive", inactive)
	}
	return nil
}
