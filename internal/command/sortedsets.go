package command

import (
	"math"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/internal/redis/resp"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

func sortedSetCommands() []Spec {
	const grow = Write | DenyOOM | Fast
	access := Key("RO access")
	return []Spec{
		{"zadd", -4, grow, Key("RW update"), zadd, "key [NX|XX] [GT|LT] [CH] [INCR] <score member>...", "Adds members, or changes their scores."},
		{"zincrby", 4, grow, Key("RW access update"), zadd, "key increment member", "Adds to a member's score."},
		{"zrem", -3, Write | Fast, Key("RW delete"), removeNamed(keyspace.SortedSet, collection.RemoveScored, notify.SortedSet), "key member...", "Removes members."},
		{"zcard", 2, ReadOnly | Fast, Key("RO"), length(keyspace.SortedSet), "key", "Counts the members."},
		{"zscore", 3, ReadOnly | Fast, access, reading(keyspace.SortedSet, zscore), "key member", "Returns a member's score."},
		{"zmscore", -3, ReadOnly | Fast, access, reading(keyspace.SortedSet, zscore), "key member...", "Returns several members' scores."},
		{"zrank", -3, ReadOnly | Fast, access, zrank(false), "key member [WITHSCORE]", "Returns a member's place from the lowest."},
		{"zrevrank", -3, ReadOnly | Fast, access, zrank(true), "key member [WITHSCORE]", "Returns a member's place from the highest."},
		{"zrandmember", -2, ReadOnly, access, zrandMember, "key [count [WITHSCORES]]", "Returns random members."},
		{"zscan", -3, ReadOnly, access, scanValue(keyspace.SortedSet, scanSorted), "key cursor [MATCH pattern] [COUNT count]", "Lists the members, a few at a time."},
	}
}

type zaddOptions struct {
	expireCondition // the same four words
	countChanged    bool
	increment       bool
}

func parseZadd(args [][]byte, increment bool) (o zaddOptions, pairs [][]byte, err error) {
	o.increment = increment
	for ; len(args) > 0; args = args[1:] {
		changed, increment := Is(args[0], "ch"), Is(args[0], "incr")
		if !changed && !increment && !o.add(args[0]) {
			break
		}
		o.countChanged, o.increment = o.countChanged || changed, o.increment || increment
	}
	switch {
	case len(args) == 0 || len(args)%2 != 0:
		err = ErrSyntax
	case o.nx && o.xx:
		err = Errorf("XX and NX options at the same time are not compatible")
	case o.nx && (o.gt || o.lt) || o.gt && o.lt:
		err = Errorf("GT, LT, and/or NX options at the same time are not compatible")
	case o.increment && len(args) > 2:
		err = Errorf("INCR option supports a single increment-element pair")
	}
	for i := 0; i < len(args) && err == nil; i += 2 {
		_, err = parseFloat(args[i])
	}
	return o, args, err
}

// decide returns a member's new score. ok is false if the options forbid it.
func (o *zaddOptions) decide(k *keyspace.Key, member []byte, score float64) (_ float64, ok bool) {
	if *o == (zaddOptions{}) {
		return score, true
	}
	old, exists := as[collection.SortedSet](k).Score(member)
	if !exists || o.nx {
		return score, !exists && !o.xx
	}
	if o.increment {
		score += old
	}
	return score, math.IsNaN(score) || (!o.gt || score > old) && (!o.lt || score < old)
}

func zadd(c *Call) error {
	o, pairs, err := parseZadd(c.Args[2:], c.Command.Name == "zincrby")
	if err != nil {
		return err
	}
	k, err := c.write(c.Args[1], keyspace.SortedSet)
	if err != nil {
		return err
	}
	var outcomes [collection.Added + 1]int
	var score float64
	var allowed bool
	for ; len(pairs) > 0; pairs = pairs[2:] {
		score, _ = parseFloat(pairs[0])
		score, allowed = o.decide(&k, pairs[1], score)
		if math.IsNaN(score) {
			return Errorf("resulting score is not a number (NaN)")
		}
		if allowed {
			outcomes[k.Edit(collection.Scored(pairs[1], score))]++
		}
	}
	added, changed := outcomes[collection.Added], outcomes[collection.Changed]
	if added+changed > 0 && o.increment {
		k.Notify(notify.SortedSet, "zincr")
	} else if added+changed > 0 {
		k.Notify(notify.SortedSet, "zadd")
	}
	switch {
	case o.increment && allowed:
		return c.double(score)
	case o.increment:
		return c.Null()
	case o.countChanged:
		return c.Count(added + changed)
	}
	return c.Count(added)
}

func zscore(c *Call, z *collection.SortedSet) error {
	if c.Command.Name == "zmscore" {
		c.Out.Array(len(c.Args) - 2)
	}
	for _, member := range c.Args[2:] {
		if score, ok := z.Score(member); ok {
			c.Out.Double(score)
		} else {
			c.Out.Null()
		}
	}
	return nil
}

func zrank(reverse bool) func(*Call) error {
	return func(c *Call) error {
		withScore := len(c.Args) == 4
		switch {
		case len(c.Args) > 4:
			return c.WrongArity()
		case withScore && !Is(c.Args[3], "withscore"):
			return ErrSyntax
		}
		k, err := c.read(c.Args[1], keyspace.SortedSet)
		if err != nil {
			return err
		}
		z := as[collection.SortedSet](&k)
		score, ok := z.Score(c.Args[2])
		switch {
		case !ok && withScore:
			return c.NullArray()
		case !ok:
			return c.Null()
		}
		rank := z.Rank(c.Args[2], score)
		if reverse {
			rank = z.Len() - 1 - rank
		}
		if !withScore {
			return c.Count(rank)
		}
		c.Out.Array(2)
		c.Out.Count(rank)
		return c.double(score)
	}
}

func zrandMember(c *Call) error {
	return c.replyRandom(keyspace.SortedSet, "withscores", func(k *keyspace.Key, index int, wantScore bool) {
		if member, score := as[collection.SortedSet](k).At(index); wantScore {
			c.Out.Double(score)
		} else {
			c.Out.Bulk(member)
		}
	})
}

func scanSorted(k *keyspace.Key) scanner {
	return func(cursor uint32, visit func([]byte, ...[]byte)) uint32 {
		return as[collection.SortedSet](k).Scan(cursor, func(member []byte, score float64) { visit(member, resp.AppendFloat(nil, score)) })
	}
}
