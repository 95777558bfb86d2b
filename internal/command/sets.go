package command

import (
	"bytes"
	"cmp"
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

func spop(c *Call) error {
	count, err := parsePopCount(c.Args[2:])
	if err != nil {
		return err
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
