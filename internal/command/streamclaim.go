package command

import (
	"cmp"
	"math"
	"strings"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
)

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
