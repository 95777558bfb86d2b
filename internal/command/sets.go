package command

import (
	"bytes"
	"cmp"
	"iter"
	"slices"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

func setCommands() []Spec {
	const stores = Write | DenyOOM
	access, sources := Key("RO access"), AllKeys("RO access")
	into := func(use string) []KeySpec { return slices.Concat(Key(use), keyRange(2, -1, "RO access")) }
	return []Spec{
		{"sadd", -3, Write | DenyOOM | Fast, Key("RW insert"), sadd, "key member...", "Adds members."},
		{"srem", -3, Write | Fast, Key("RW delete"), removeNamed(keyspace.Set, collection.RemoveMember, notify.Set), "key member...", "Removes members."},
		{"smove", 4, Write | Fast, twoKeys(takes, "RW insert"), smove, "source destination member", "Moves a member between sets."},
		{"spop", -2, Write | Fast, Key(takes), spop, "key [count]", "Takes random members."},
		{"srandmember", -2, ReadOnly, access, srandMember, "key [count]", "Returns random members."},
		{"scard", 2, ReadOnly | Fast, Key("RO"), length(keyspace.Set), "key", "Counts the members."},
		{"sismember", 3, ReadOnly | Fast, Key("RO"), reading(keyspace.Set, isMember), "key member", "Says whether a member is there."},
		{"smismember", -3, ReadOnly | Fast, access, reading(keyspace.Set, isMember), "key member...", "Says that for several."},
		{"smembers", 2, ReadOnly, access, reading(keyspace.Set, replySet), "key", "Returns every member."},
		{"sscan", -3, ReadOnly, access, scanValue(keyspace.Set, scanSet), "key cursor [MATCH pattern] [COUNT count]", "Lists the members, a few at a time."},
		{"sinter", -2, ReadOnly, sources, combineSets(intersection), "key...", "Returns the members that all the sets have."},
		{"sunion", -2, ReadOnly, sources, combineSets(union), "key...", "Returns the members that any of the sets has."},
		{"sdiff", -2, ReadOnly, sources, combineSets(difference), "key...", "Returns the members that only the first set has."},
		{"sinterstore", -3, stores, into("RW update"), combineSets(intersection), "destination key...", "Stores what SINTER would return."},
		{"sunionstore", -3, stores, into("OW update"), combineSets(union), "destination key...", "Stores what SUNION would return."},
		{"sdiffstore", -3, stores, into("OW update"), combineSets(difference), "destination key...", "Stores what SDIFF would return."},
		{"sintercard", -3, ReadOnly, CountedKeys(1, "RO access"), sinterCard, "numkeys key... [LIMIT limit]", "Counts what SINTER would return."},
	}
}

func sadd(c *Call) error {
	k, err := c.write(c.Args[1], keyspace.Set)
	if err != nil {
		return err
	}
	return c.Count(addMembers(&k, c.Args[2:]))
}

func addMembers(k *keyspace.Key, members [][]byte) (added int) {
	for _, member := range members {
		if k.Edit(collection.Edit{Op: collection.AddMember, Name: member}) == collection.Added {
			added++
		}
	}
	if added > 0 {
		k.Notify(notify.Set, "sadd")
	}
	return added
}

func smove(c *Call) error {
	from, fromErr := c.write(c.Args[1], keyspace.Set)
	to, toErr := c.write(c.Args[2], keyspace.Set)
	if err := cmp.Or(fromErr, toErr); err != nil && from.Exists() {
		return err
	}
	has := as[collection.Set](&from).Has(c.Args[3])
	if has && !bytes.Equal(c.Args[1], c.Args[2]) {
		from.Edit(collection.Edit{Op: collection.RemoveMember, Name: c.Args[3]})
		shrunk(&from, notify.Set, "srem")
		addMembers(&to, c.Args[3:])
	}
	return c.flag(has)
}

func spop(c *Call) (err error) {
	count := int64(1)
	if len(c.Args) > 3 {
		return ErrSyntax
	}
	if len(c.Args) == 3 {
		if count, err = ParseAtLeast(c.Args[2], 0, errPositive); err != nil {
			return err
		}
	}
	k, err := c.write(c.Args[1], keyspace.Set)
	if err != nil {
		return err
	}
	set := as[collection.Set](&k)
	var members [][]byte
	for _, i := range collection.Sample(set.Len(), int(min(count, int64(set.Len())))) {
		member, _ := set.At(i)
		members = append(members, member)
	}
	if len(c.Args) == 3 {
		c.Out.Set(len(members))
	} else if members == nil {
		c.Out.Null()
	}
	for _, member := range CloneArgs(members) {
		c.Out.Bulk(member)
		k.Edit(collection.Edit{Op: collection.RemoveMember, Name: member})
	}
	if members != nil {
		shrunk(&k, notify.Set, "spop")
	}
	return nil
}

func srandMember(c *Call) error {
	return c.replyRandom(keyspace.Set, "", func(k *keyspace.Key, index int, _ bool) {
		member, _ := as[collection.Set](k).At(index)
		c.Out.Bulk(member)
	})
}

func isMember(c *Call, set *collection.Set) error {
	if c.Command.Name == "smismember" {
		c.Out.Array(len(c.Args) - 2)
	}
	for _, member := range c.Args[2:] {
		c.Out.Flag(set.Has(member))
	}
	return nil
}

func replySet(c *Call, set *collection.Set) error {
	c.Out.Set(set.Len())
	for member := range set.All() {
		c.Out.Bulk(member)
	}
	return nil
}

func scanSet(k *keyspace.Key) scanner {
	return func(cursor uint32, visit func([]byte, ...[]byte)) uint32 {
		return as[collection.Set](k).Scan(cursor, func(member, _ []byte) { visit(member) })
	}
}

// members is a set or a sorted set.
type members interface {
	Len() int
	Has(member []byte) bool
	Members() iter.Seq[[]byte]
}

// operation yields the members of a combination of sets, some maybe more than once.
type operation func(sets []members) iter.Seq[[]byte]

func intersection(sets []members) iter.Seq[[]byte] {
	smallest := slices.MinFunc(sets, func(a, b members) int { return a.Len() - b.Len() })
	return func(yield func([]byte) bool) {
		for member := range smallest.Members() {
			if !slices.ContainsFunc(sets, func(s members) bool { return !s.Has(member) }) && !yield(member) {
				return
			}
		}
	}
}

func union(sets []members) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for _, set := range sets {
			for member := range set.Members() {
				if !yield(member) {
					return
				}
			}
		}
	}
}

func difference(sets []members) iter.Seq[[]byte] {
	first, others := sets[0], sets[1:]
	total := 0
	for _, set := range others {
		total += set.Len()
	}
	if first.Len()*len(others) > 4*total { // asking one merged set is then cheaper than asking each
		merged := new(collection.Set)
		for member := range union(others) {
			merged.Add(member)
		}
		others = []members{merged}
	}
	return func(yield func([]byte) bool) {
		for member := range first.Members() {
			if !slices.ContainsFunc(others, func(s members) bool { return s.Has(member) }) && !yield(member) {
				return
			}
		}
	}
}

func (c *Call) readSets(names [][]byte) (sets []members, _ error) {
	for _, name := range names {
		k, err := c.read(name, keyspace.Set)
		if err != nil {
			return nil, err
		}
		sets = append(sets, as[collection.Set](&k))
	}
	return sets, nil
}

func combineSets(op operation) func(*Call) error {
	return func(c *Call) error {
		names, storing := c.Args[1:], c.Command.Flags&Write != 0
		if storing {
			names = names[1:]
		}
		sets, err := c.readSets(names)
		if err != nil {
			return err
		}
		result := new(collection.Set)
		for member := range op(sets) {
			result.Add(member)
		}
		if storing {
			return c.store(result, notify.Set)
		}
		return replySet(c, result)
	}
}

func sinterCard(c *Call) error {
	n, err := ParseAtLeast(c.Args[1], 1, "ERR numkeys should be greater than 0")
	if err != nil {
		return err
	}
	if n > int64(len(c.Args)-2) {
		return Errorf("Number of keys can't be greater than number of args")
	}
	limit, err := parseLimit(c.Args[2+n:])
	if err != nil {
		return err
	}
	sets, err := c.readSets(c.Args[2 : 2+n])
	if err != nil {
		return err
	}
	return c.countIntersection(sets, limit)
}

func parseLimit(args [][]byte) (limit int64, err error) {
	for ; len(args) > 0 && err == nil; args = args[2:] {
		if len(args) < 2 || !Is(args[0], "limit") {
			return 0, ErrSyntax
		}
		limit, err = ParseAtLeast(args[1], 0, "ERR LIMIT can't be negative")
	}
	return limit, err
}

func (c *Call) countIntersection(sets []members, limit int64) error {
	var n int64
	for range intersection(sets) {
		n++
		if n == limit {
			break
		}
	}
	return c.Integer(n)
}
