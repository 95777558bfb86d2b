package command

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

func sortedRangeCommands() []Spec {
	const limit, scores = " [LIMIT offset count]", " [WITHSCORES]"
	const general = "start stop [BYSCORE|BYLEX] [REV]" + limit
	access, remove := Key("RO access"), Key("RW delete")
	return []Spec{
		{"zrange", -4, ReadOnly, access, zrange(rangeQuery{open: true}), "key " + general + scores, "Returns a range of members."},
		{"zrangestore", -5, Write | DenyOOM, twoKeys("OW update", "RO access"), zrange(rangeQuery{open: true}), "dst src " + general, "Stores what ZRANGE would return."},
		{"zrevrange", -4, ReadOnly, access, zrange(rangeQuery{reverse: true}), "key start stop" + scores, "ZRANGE with REV."},
		{"zrangebyscore", -4, ReadOnly, access, zrange(rangeQuery{by: byScore}), "key min max" + scores + limit, "ZRANGE with BYSCORE."},
		{"zrevrangebyscore", -4, ReadOnly, access, zrange(rangeQuery{by: byScore, reverse: true}), "key max min" + scores + limit, "ZRANGE with BYSCORE and REV."},
		{"zrangebylex", -4, ReadOnly, access, zrange(rangeQuery{by: byLex}), "key min max" + limit, "ZRANGE with BYLEX."},
		{"zrevrangebylex", -4, ReadOnly, access, zrange(rangeQuery{by: byLex, reverse: true}), "key max min" + limit, "ZRANGE with BYLEX and REV."},
		{"zcount", 4, ReadOnly | Fast, access, zcount(byScore), "key min max", "Counts the members in a range of scores."},
		{"zlexcount", 4, ReadOnly | Fast, access, zcount(byLex), "key min max", "Counts the members in a range of names."},
		{"zremrangebyrank", 4, Write, remove, zremRange(byRank), "key start stop", "Removes a range of places."},
		{"zremrangebyscore", 4, Write, remove, zremRange(byScore), "key min max", "Removes a range of scores."},
		{"zremrangebylex", 4, Write, remove, zremRange(byLex), "key min max", "Removes a range of names."},
	}
}

// rangeKind is what the ends of a range are.
type rangeKind uint8

const (
	byRank rangeKind = iota
	byScore
	byLex
)

// ranks finds a range in a set: from one rank up to another.
type ranks func(*collection.SortedSet) (from, to int)

// bound is one end of a range. compare says how a member lies to it.
type bound struct {
	compare   func(member []byte, score float64) int
	exclusive bool
}

func parseScoreBound(arg []byte) (bound, error) {
	text, exclusive := bytes.CutPrefix(arg, []byte("("))
	at, err := parseFloat(bytes.TrimLeft(text, " "))
	if err != nil && len(text) > 0 {
		return bound{}, Errorf("min or max is not a float")
	}
	return bound{func(_ []byte, score float64) int { return cmp.Compare(score, at) }, exclusive}, nil
}

func parseLexBound(arg []byte) (bound, error) {
	switch text := string(arg); {
	case text == "-":
		return bound{compare: func([]byte, float64) int { return 1 }}, nil
	case text == "+":
		return bound{compare: func([]byte, float64) int { return -1 }}, nil
	case text == "" || text[0] != '(' && text[0] != '[':
		return bound{}, Errorf("min or max not valid string range item")
	}
	return bound{func(member []byte, _ float64) int { return bytes.Compare(member, arg[1:]) }, arg[0] == '('}, nil
}

// rank returns where the members above the bound begin, with or without those on it.
func (b bound) rank(z *collection.SortedSet, withEqual bool) int {
	return z.Search(func(member []byte, score float64) bool {
		order := b.compare(member, score)
		return order > 0 || order == 0 && withEqual
	})
}

// parse reads the two ends. Ranks count from the highest if reverse is set.
func (kind rangeKind) parse(first, second []byte, reverse bool) (ranks, error) {
	if kind == byRank {
		start, stop, err := parseInts(first, second)
		return func(z *collection.SortedSet) (from, to int) {
			from, to = clampRange(start, stop, z.Len())
			if reverse {
				return z.Len() - to, z.Len() - from
			}
			return from, to
		}, err
	}
	parse := parseScoreBound
	if kind == byLex {
		parse = parseLexBound
	}
	if reverse {
		first, second = second, first
	}
	low, lowErr := parse(first)
	high, highErr := parse(second)
	return func(z *collection.SortedSet) (from, to int) {
		from = low.rank(z, !low.exclusive)
		return from, max(from, high.rank(z, high.exclusive))
	}, cmp.Or(lowErr, highErr)
}

type rangeQuery struct {
	by            rangeKind
	reverse       bool
	open          bool // options may set those two
	withScores    bool
	offset, count int64
}

func (q *rangeQuery) parseOptions(args [][]byte, storing bool) (err error) {
	q.count = -1
	for ; len(args) > 0 && err == nil; args = args[1:] {
		switch {
		case Is(args[0], "withscores") && !storing:
			q.withScores = true
		case Is(args[0], "limit") && len(args) > 2:
			q.offset, q.count, err = parseInts(args[1], args[2])
			args = args[2:]
		case q.open && !q.reverse && Is(args[0], "rev"):
			q.reverse = true
		case q.open && q.by == byRank && Is(args[0], "byscore"):
			q.by = byScore
		case q.open && q.by == byRank && Is(args[0], "bylex"):
			q.by = byLex
		default:
			err = ErrSyntax
		}
	}
	switch {
	case err != nil:
	case q.by == byRank && q.count != -1:
		err = Errorf("syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX")
	case q.by == byLex && q.withScores:
		err = Errorf("syntax error, WITHSCORES not supported in combination with BYLEX")
	}
	return err
}

// limit applies LIMIT, which counts in the direction of the query.
func (q *rangeQuery) limit(from, to int) (int, int) {
	if q.by == byRank {
		return from, to
	}
	if q.offset < 0 || q.offset >= int64(to-from) {
		return 0, 0
	}
	n := to - from - int(q.offset)
	if q.count >= 0 {
		n = int(min(q.count, int64(n)))
	}
	if q.reverse {
		return to - int(q.offset) - n, to - int(q.offset)
	}
	return from + int(q.offset), from + int(q.offset) + n
}

func zrange(preset rangeQuery) func(*Call) error {
	return func(c *Call) error {
		q, args, storing := preset, c.Args[1:], c.Command.Flags&Write != 0
		if storing {
			args = args[1:]
		}
		if err := q.parseOptions(args[3:], storing); err != nil {
			return err
		}
		find, err := q.by.parse(args[1], args[2], q.reverse)
		if err != nil {
			return err
		}
		k, err := c.read(args[0], keyspace.SortedSet)
		if err != nil {
			return err
		}
		z := as[collection.SortedSet](&k)
		from, to := q.limit(find(z))
		if !storing {
			return c.replyRange(z, from, to, q.reverse, q.withScores)
		}
		result := new(collection.SortedSet)
		for member, score := range z.Range(from, to, false) {
			result.Set(member, score)
		}
		return c.store(result, notify.SortedSet)
	}
}

func (c *Call) replyRange(z *collection.SortedSet, from, to int, reverse, withScores bool) error {
	c.openPairs(to-from, withScores)
	for member, score := range z.Range(from, to, reverse) {
		c.openPair(withScores)
		c.Out.Bulk(member)
		if withScores {
			c.Out.Double(score)
		}
	}
	return nil
}

func zcount(kind rangeKind) func(*Call) error {
	return func(c *Call) error {
		find, err := kind.parse(c.Args[2], c.Args[3], false)
		if err != nil {
			return err
		}
		k, err := c.read(c.Args[1], keyspace.SortedSet)
		if err != nil {
			return err
		}
		from, to := find(as[collection.SortedSet](&k))
		return c.Count(to - from)
	}
}

func zremRange(kind rangeKind) func(*Call) error {
	return func(c *Call) error {
		find, err := kind.parse(c.Args[2], c.Args[3], false)
		if err != nil {
			return err
		}
		k, err := c.write(c.Args[1], keyspace.SortedSet)
		if err != nil {
			return err
		}
		z := as[collection.SortedSet](&k)
		from, to := find(z)
		var doomed [][]byte
		for member := range z.Range(from, to, false) {
			doomed = append(doomed, member)
		}
		for _, member := range slices.Backward(CloneArgs(doomed)) {
			k.Edit(collection.Edit{Op: collection.RemoveScored, Name: member})
		}
		if doomed != nil {
			shrunk(&k, notify.SortedSet, c.Command.Name)
		}
		return c.Count(len(doomed))
	}
}
