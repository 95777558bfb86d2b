package command

import (
	"bytes"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// takes is how a key is used by a command that removes what it returns.
const takes = "RW access delete"

func listPopCommands() []spec {
	const waits, moves, sides = write | blocking, write | denyOOM, "<LEFT|RIGHT> <LEFT|RIGHT>"
	const several = "numkeys key... <LEFT|RIGHT> [COUNT count]"
	across := twoKeys(takes, "RW insert")
	return []spec{
		{"lpop", -2, write | fast, key(takes), pop(left), "key [count]", "Takes from the front."},
		{"rpop", -2, write | fast, key(takes), pop(right), "key [count]", "Takes from the end."},
		{"blpop", -3, waits, keyRange(1, -2, takes), blockingPop(left), "key... timeout", "Takes from the front of the first list that has anything, or waits."},
		{"brpop", -3, waits, keyRange(1, -2, takes), blockingPop(right), "key... timeout", "Takes from the end of the first list that has anything, or waits."},
		{"lmpop", -4, write, countedKeys(1, takes), func(c *call) error { return c.popList(c.args[1:], nil) }, several, "Takes from the first list that has anything."},
		{"blmpop", -5, waits, countedKeys(2, takes), func(c *call) error { return c.popList(c.args[2:], c.args[1]) }, "timeout " + several, "LMPOP that waits."},
		{"lmove", 5, moves, across, lmove, "source destination " + sides, "Moves an element between lists."},
		{"blmove", 6, moves | blocking, across, lmove, "source destination " + sides + " timeout", "LMOVE that waits."},
		{"rpoplpush", 3, moves, across, rotate, "source destination", "LMOVE from the right to the left."},
		{"brpoplpush", 4, moves | blocking, across, rotate, "source destination timeout", "RPOPLPUSH that waits."},
	}
}

// take replies with up to n elements, in an array if asked, and removes them.
func (c *call) take(k *keyspace.Key, s *side, n int64, array bool) {
	l := as[collection.List](k)
	from, to := 0, int(min(n, int64(l.Len())))
	if array {
		c.out.Array(to)
	}
	if s.last {
		from, to = l.Len()-to, l.Len()
	}
	for element := range l.Range(from, to, s.last) {
		c.out.Bulk(element)
	}
	if from < to {
		k.Edit(collection.Edit{Op: s.dropElement, N: int64(to - from)})
		shrunk(k, notify.List, s.pop)
	}
}

func pop(s *side) func(*call) error {
	return func(c *call) (err error) {
		count, array := int64(1), len(c.args) == 3
		if len(c.args) > 3 {
			return c.wrongArity()
		}
		if array {
			if count, err = parseAtLeast(c.args[2], 0, errPositive); err != nil {
				return err
			}
		}
		switch k, err := c.write(c.args[1], keyspace.List); {
		case err != nil:
			return err
		case k.Exists():
			c.take(&k, s, count, array)
			return nil
		case array:
			return c.nullArray()
		}
		return c.null()
	}
}

func blockingPop(s *side) func(*call) error {
	return func(c *call) error {
		last := len(c.args) - 1
		return c.popFirst(c.args[1:last], keyspace.List, c.args[last], func(k *keyspace.Key, name []byte) {
			c.out.Array(2)
			c.out.Bulk(name)
			c.take(k, s, 1, false)
		})
	}
}

func (c *call) popList(args [][]byte, timeout []byte) error {
	r, err := parsePopRequest(args, "left", "right")
	if err != nil {
		return err
	}
	s := left
	if r.last {
		s = right
	}
	return c.popFirst(r.names, keyspace.List, timeout, func(k *keyspace.Key, name []byte) {
		c.out.Array(2)
		c.out.Bulk(name)
		c.take(k, s, r.count, true)
	})
}

func lmove(c *call) error {
	sides := map[string]*side{"left": left, "right": right}
	from, to := sides[lower(c.args[3])], sides[lower(c.args[4])]
	if from == nil || to == nil {
		return errSyntax
	}
	return c.moveElement(from, to)
}

func rotate(c *call) error { return c.moveElement(right, left) }

func (c *call) moveElement(from, to *side) (err error) {
	waits, until := c.command.flags&blocking != 0, int64(0)
	if waits {
		if until, err = c.parseTimeout(c.args[len(c.args)-1]); err != nil {
			return err
		}
	}
	source, err := c.write(c.args[1], keyspace.List)
	switch {
	case err != nil:
		return err
	case source.Exists():
	case waits && !c.nested:
		return c.block(c.args[1:2], keyspace.List, until)
	default:
		return c.null()
	}
	target := &source
	if !bytes.Equal(c.args[1], c.args[2]) {
		other, err := c.write(c.args[2], keyspace.List)
		if err != nil {
			return err
		}
		target = &other
	}
	l, index := as[collection.List](&source), 0
	if from.last {
		index = l.Len() - 1
	}
	element := bytes.Clone(l.At(index))
	source.Edit(collection.Edit{Op: from.dropElement, N: 1})
	to.add(target, element)
	shrunk(&source, notify.List, from.pop)
	return c.bulk(element)
}
