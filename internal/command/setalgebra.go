package command

import (
	"iter"
	"slices"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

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
