package command

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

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

// claim is a request to take pending entries over, and its result.
type claim struct {
	minIdle, time, deliveries int64 // deliveries is negative if not given
	force, justID             bool
	last                      streamID

	claimed []collection.Entry
	deleted []streamID
}

func (c *Call) parseClaimNumber(arg []byte, what string) (int64, error) {
	return ParseAtLeast(arg, math.MinInt64, Error("ERR Invalid "+what+" argument for "+strings.ToUpper(c.Command.Name)))
}

func (c *Call) parseClaimOptions(cl *claim, args [][]byte) (err error) {
	for ; len(args) > 0 && err == nil; args = args[1:] {
		switch option := Lower(args[0]); {
		case option == "force":
			cl.force = true
		case option == "justid":
			cl.justID = true
		case len(args) > 1 && option == "lastid":
			args = args[1:]
			cl.last, err = parseID(args[0], 0)
		case len(args) > 1 && option == "retrycount":
			args = args[1:]
			cl.deliveries, err = c.parseClaimNumber(args[0], "RETRYCOUNT option")
		case len(args) > 1 && (option == "idle" || option == "time"):
			args = args[1:]
			cl.time, err = c.parseClaimNumber(args[0], strings.ToUpper(option)+" option")
			if option == "idle" {
				cl.time = c.now() - cl.time
			}
		default:
			err = Errorf("Unrecognized XCLAIM option '%s'", Excerpt(args[0], 128))
		}
	}
	if cl.time < 0 || cl.time > c.now() {
		cl.time = c.now()
	}
	return err
}

// take claims one entry, if it may. It forgets one that is no longer in the stream.
func (cl *claim) take(c *Call, k *keyspace.Key, id streamID) {
	s := as[collection.Stream](k)
	e, exists := s.Get(id)
	p, pending := s.Group(c.Args[2]).Get(id)
	switch {
	case !exists && pending:
		cl.deleted = append(cl.deleted, id)
		k.Edit(collection.DeletePending(c.Args[2], id))
		return
	case !exists, !pending && !cl.force, pending && c.idleSince(p.Time) < cl.minIdle:
		return
	case !pending:
		p.Deliveries = 1
	}
	if cl.deliveries >= 0 {
		p.Deliveries = cl.deliveries
	} else if !cl.justID {
		p.Deliveries++
	}
	p.Consumer, p.Time, cl.claimed = string(c.Args[3]), cl.time, append(cl.claimed, e)
	k.Edit(collection.SetPending(c.Args[2], p))
}

func (cl *claim) finish(c *Call, k *keyspace.Key) {
	if cl.claimed != nil {
		c.meet(k, c.Args[2], c.Args[3], true)
	}
	if !cl.justID {
		c.replyEntries(cl.claimed)
		return
	}
	c.Out.Array(len(cl.claimed))
	for _, e := range cl.claimed {
		c.replyID(e.ID)
	}
}

func xclaim(c *Call) error {
	k, g, err := c.readGroup()
	if err != nil {
		return err
	}
	cl := claim{time: c.now(), deliveries: -1}
	if cl.minIdle, err = c.parseClaimNumber(c.Args[4], "min-idle-time"); err != nil {
		return err
	}
	var ids []streamID
	for _, arg := range c.Args[5:] {
		id, err := parseID(arg, 0)
		if err != nil {
			break
		}
		ids = append(ids, id)
	}
	if err := c.parseClaimOptions(&cl, c.Args[5+len(ids):]); err != nil {
		return err
	}
	if g.Last.Less(cl.last) {
		k.Edit(collection.SetGroup(c.Args[2], cl.last, g.Read))
	}
	c.meet(&k, c.Args[2], c.Args[3], false)
	for _, id := range ids {
		cl.take(c, &k, id)
	}
	cl.finish(c, &k)
	return nil
}

func xautoClaim(c *Call) error {
	const looksPerClaim = 10
	cl, count := claim{time: c.now(), deliveries: -1}, int64(100)
	k, g, groupErr := c.readGroup()
	minIdle, idleErr := c.parseClaimNumber(c.Args[4], "min-idle-time")
	start, startErr := parseStart(c.Args[5])
	err := cmp.Or(idleErr, startErr)
	for args := c.Args[6:]; len(args) > 0 && err == nil; args = args[1:] {
		switch {
		case Is(args[0], "justid"):
			cl.justID = true
		case len(args) > 1 && Is(args[0], "count"):
			args = args[1:]
			if count, err = parseIntIn(args[0], 1, math.MaxInt64/16); err != nil {
				err = Errorf("COUNT must be > 0")
			}
		default:
			err = ErrSyntax
		}
	}
	if err = cmp.Or(err, groupErr); err != nil {
		return err
	}

	var next streamID
	candidates := firstOf(g.From(start, nil), count*looksPerClaim+1)
	cl.minIdle = minIdle
	c.meet(&k, c.Args[2], c.Args[3], false)
	for i, p := range candidates {
		if int64(i) == count*looksPerClaim || int64(len(cl.claimed)+len(cl.deleted)) == count {
			next = p.ID
			break
		}
		cl.take(c, &k, p.ID)
	}
	c.Out.Array(3)
	c.replyID(next)
	cl.finish(c, &k)
	c.Out.Array(len(cl.deleted))
	for _, id := range cl.deleted {
		c.replyID(id)
	}
	return nil
}
