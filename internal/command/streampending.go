package command

import (
	"cmp"
	"errors"
	"slices"
	"strconv"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
)

func pendingCommands() []Spec {
	const flags, claim = Write | Fast | Consumes, "key group consumer min-idle-time "
	return []Spec{
		{"xack", -4, flags, Key("RW update"), xack, "key group id...", "Acknowledges pending entries."},
		{"xpending", -3, ReadOnly, Key("RO access"), xpending, "key group [[IDLE min-idle-time] start end count [consumer]]", "Sums up or lists a group's pending entries."},
		{"xclaim", -6, flags, Key("RW update"), xclaim, claim + "id... [IDLE ms] [TIME unix-time-milliseconds] [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID lastid]", "Gives pending entries to another consumer."},
		{"xautoclaim", -6, flags, Key("RW delete"), xautoClaim, claim + "start [COUNT count] [JUSTID]", "Finds entries that have been pending too long, and claims them."},
	}
}

// readGroup looks up the key and group in the first two arguments.
func (c *Call) readGroup() (k keyspace.Key, g *collection.Group, err error) {
	if k, err = c.read(c.Args[1], keyspace.Stream); err != nil {
		return k, nil, err
	}
	g = as[collection.Stream](&k).Group(c.Args[2])
	if g == nil {
		err = noKeyOrGroup(c.Args[1], c.Args[2])
	}
	return k, g, err
}

func xack(c *Call) error {
	k, g, err := c.readGroup()
	if errors.Is(err, errWrongType) {
		return err
	}
	if g == nil {
		return c.Count(0)
	}
	n, err := editEach(&k, c.Args[3:], func(id streamID) collection.Edit { return collection.DeletePending(c.Args[2], id) })
	if err != nil {
		return err
	}
	return c.Count(n)
}

func xpending(c *Call) error {
	if len(c.Args) == 3 {
		return c.sumUpPending()
	}
	args, minIdle := c.Args[3:], int64(0)
	if len(args) < 3 || len(args) > 6 {
		return ErrSyntax
	}
	if Is(args[0], "idle") {
		var err error
		if minIdle, err = ParseInt(args[1]); err != nil {
			return err
		}
		args = args[2:]
		if len(args) < 3 {
			return ErrSyntax
		}
	}
	count, countErr := ParseInt(args[2])
	start, startErr := parseStart(args[0])
	end, endErr := parseEnd(args[1])
	if err := cmp.Or(countErr, startErr, endErr); err != nil {
		return err
	}
	_, g, err := c.readGroup()
	if err != nil {
		return err
	}
	var only *collection.Consumer
	if len(args) > 3 {
		only = g.Consumer(args[3])
		if only == nil {
			count = 0
		}
	}
	var found []collection.Pending
	for p := range g.From(start, only) {
		if end.Less(p.ID) || int64(len(found)) >= count {
			break
		}
		if c.idleSince(p.Time) >= minIdle {
			found = append(found, p)
		}
	}
	c.Out.Array(len(found))
	for _, p := range found {
		c.Out.Array(4)
		c.replyID(p.ID)
		c.Out.String(p.Consumer)
		c.Out.Int(c.idleSince(p.Time))
		c.Out.Int(p.Deliveries)
	}
	return nil
}

func (c *Call) idleSince(unixMilli int64) int64 { return max(c.now()-unixMilli, 0) }

func (c *Call) sumUpPending() error {
	_, g, err := c.readGroup()
	if err != nil {
		return err
	}
	c.Out.Array(4)
	c.Out.Count(g.Len())
	if g.Len() == 0 {
		c.Out.Null()
		c.Out.Null()
		return c.NullArray()
	}
	c.replyID(g.At(0).ID)
	c.replyID(g.At(g.Len() - 1).ID)
	busy := slices.DeleteFunc(g.Consumers(), func(consumer *collection.Consumer) bool { return consumer.Len() == 0 })
	c.Out.Array(len(busy))
	for _, consumer := range busy {
		c.Out.Strings([]string{consumer.Name, strconv.Itoa(consumer.Len())})
	}
	return nil
}
