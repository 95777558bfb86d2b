package command

import (
	"bytes"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// takes is how a key is used by a command that removes what it returns.
const takes = "RW access delete"

func listPopCommands() []Spec {
	const waits, moves, sides = Write | Blocking, Write | DenyOOM, "<LEFT|RIGHT> <LEFT|RIGHT>"
	const several = "numkeys key... <LEFT|RIGHT> [COUNT count]"
	across := twoKeys(takes, "RW insert")
	return []Spec{
		{"lpop", -2, Write | Fast, Key(takes), pop(left), "key [count]", "Takes from the front."},
		{"rpop", -2, Write | Fast, Key(takes), pop(right), "key [count]", "Takes from the end."},
		{"blpop", -3, waits, keyRange(1, -2, takes), blockingPop(left), "key... timeout", "Takes from the front of the first list that has anything, or waits."},
		{"brpop", -3, waits, keyRange(1, -2, takes), blockingPop(right), "key... timeout", "Takes from the end of the first list that has anything, or waits."},
		{"lmpop", -4, Write, CountedKeys(1, takes), func(c *Call) error { return c.popList(c.Args[1:], nil) }, several, "Takes from the first list that has anything."},
		{"blmpop", -5, waits, CountedKeys(2, takes), func(c *Call) error { return c.popList(c.Args[2:], c.Args[1]) }, "timeout " + several, "LMPOP that waits."},
		{"lmove", 5, moves, across, lmove, "source destination " + sides, "Moves an element between lists."},
		{"blmove", 6, moves | Blocking, across, lmove, "source destination " + sides + " timeout", "LMOVE that waits."},
		{"rpoplpush", 3, moves, across, rotate, "source destination", "LMOVE from the right to the left."},
		{"brpoplpush", 4, moves | Blocking, across, rotate, "source destination timeout", "RPOPLPUSH that waits."},
	}
}

// take replies with up to n elements, in an array if asked, and removes them.
func (c *Call) take(k *keyspace.Key, s *side, n int64, array bool) {
	l := as[collection.List](k)
	from, to := 0, int(min(n, int64(l.Len())))
	if array {
		c.Out.Array(to)
	}
	if s.last {
		from, to = l.Len()-to, l.Len()
	}
	for element := range l.Range(from, to, s.last) {
		c.Out.Bulk(element)
	}
	if from < to {
		k.Edit(collection.Edit{Op: s.dropElement, N: int64(to - from)})
		shrunk(k, notify.List, s.pop)
	}
}

func pop(s *side) func(*Call) error {
	return func(c *Call) error {
		if len(c.Args) > 3 {
			return c.WrongArity()
		}
		count, err := parsePopCount(c.Args[2:])
		if err != nil {
			return err
		}
		array := len(c.Args) == 3
		switch k, err := c.write(c.Args[1], keyspace.List); {
		case err != nil:
			return err
		case k.Exists():
			c.take(&k, s, count, array)
			return nil
		case array:
			return c.NullArray()
		}
		return c.Null()
	}
}

func blockingPop(s *side) func(*Call) error {
	return func(c *Call) error {
		last := len(c.Args) - 1
		return c.popFirst(c.Args[1:last], keyspace.List, c.Args[last], func(k *keyspace.Key, name []byte) {
			c.Out.Array(2)
			c.Out.Bulk(name)
			c.take(k, s, 1, false)
		})
	}
}

func (c *Call) popList(args [][]byte, timeout []byte) error {
	r, err := parsePopRequest(args, "left", "right")
	if err != nil {
		return err
	}
	s := left
	if r.last {
		s = right
	}
	return c.popFirst(r.names, keyspace.List, timeout, func(k *keyspace.Key, name []byte) {
		c.Out.Array(2)
		c.Out.Bulk(name)
		c.take(k, s, r.count, true)
	})
}

func lmove(c *Call) error {
	sides := map[string]*side{"left": left, "right": right}
	from, to := sides[Lower(c.Args[3])], sides[Lower(c.Args[4])]
	if from == nil || to == nil {
		return ErrSyntax
	}
	return c.moveElement(from, to)
}

func rotate(c *Call) error { return c.moveElement(right, left) }

func (c *Call) moveElement(from, to *side) (err error) {
	waits, until := c.Command.Flags&Blocking != 0, int64(0)
	if waits {
		if until, err = c.parseTimeout(c.Args[len(c.Args)-1]); err != nil {
			return err
		}
	}
	source, err := c.write(c.Args[1], keyspace.List)
	switch {
	case err != nil:
		return err
	case source.Exists():
	case waits && !c.Nested:
		return c.Host.Block(c.Args[1:2], keyspace.List, until)
	default:
		return c.Null()
	}
	target := &source
	if !bytes.Equal(c.Args[1], c.Args[2]) {
		other, err := c.write(c.Args[2], keyspace.List)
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
	return c.Bulk(element)
}
