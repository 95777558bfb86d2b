package command

import (
	"math"
	"math/rand/v2"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/internal/redis/rdb"
	"github.com/knell-broker/knell/internal/redis/resp"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// What the commands on all the collections share.

type anyCollection interface {
	collection.Hash | collection.List | collection.Set | collection.SortedSet | collection.Stream
}

// as returns the collection in a key of the right type, or an empty one if
// there is no such key. An edit may leave it out of date.
func as[T anyCollection](k *keyspace.Key) *T {
	if !k.Exists() {
		return new(T)
	}
	return any(k.Value().Object).(*T)
}

// reading makes the handler for a command that reads the collection in its
// first key, and has no argument to check before it does.
func reading[T anyCollection](kind keyspace.Type, reply func(*Call, *T) error) func(*Call) error {
	return func(c *Call) error {
		k, err := c.read(c.Args[1], kind)
		if err != nil {
			return err
		}
		return reply(c, as[T](&k))
	}
}

// length makes the handler for HLEN and its like.
func length(kind keyspace.Type) func(*Call) error {
	return func(c *Call) error {
		switch k, err := c.read(c.Args[1], kind); {
		case err != nil:
			return err
		case k.Exists():
			return c.Count(k.Value().Object.Len())
		}
		return c.Count(0)
	}
}

// removeNamed makes the handler for SREM and ZREM.
func removeNamed(kind keyspace.Type, op collection.Op, class notify.Flags) func(*Call) error {
	return func(c *Call) error {
		k, err := c.write(c.Args[1], kind)
		if err != nil {
			return err
		}
		n := 0
		for _, name := range c.Args[2:] {
			if k.Edit(collection.Edit{Op: op, Name: name}) != collection.Unchanged {
				n++
			}
		}
		if n > 0 {
			shrunk(&k, class, c.Command.Name)
		}
		return c.Count(n)
	}
}

// shrunk announces a removal, and deletes a collection that it has emptied.
func shrunk(k *keyspace.Key, class notify.Flags, event string) {
	k.Notify(class, event)
	deleteIfEmpty(k)
}

func deleteIfEmpty(k *keyspace.Key) {
	if k.Value().Object.Len() == 0 {
		k.Delete()
	}
}

// store ends a STORE command, whose first key gets the result or is deleted.
func (c *Call) store(result collection.Object, class notify.Flags) error {
	switch k := c.DB.Write(c.Args[1]); {
	case result.Len() > 0:
		k.Store(rdb.Value{Object: result}, 0)
		k.Notify(class, c.Command.Name)
	case k.Exists():
		k.Delete()
	}
	return c.Count(result.Len())
}

// maxRepeats bounds the one kind of reply that the data does not.
const maxRepeats = 1 << 24

// replyRandom answers HRANDFIELD, SRANDMEMBER or ZRANDMEMBER. option is the word
// that asks for values too, and reply writes a name or, if asked, its value.
func (c *Call) replyRandom(kind keyspace.Type, option string, reply func(k *keyspace.Key, index int, value bool)) (err error) {
	count, withValues := int64(1), len(c.Args) == 4
	if len(c.Args) > 3 && option == "" {
		return ErrSyntax
	}
	if len(c.Args) > 2 {
		if count, err = parseIntIn(c.Args[2], -math.MaxInt64, math.MaxInt64); err != nil {
			return err
		}
	}
	switch {
	case len(c.Args) > 4 || withValues && !Is(c.Args[3], option):
		return ErrSyntax
	case withValues && max(count, -count) > math.MaxInt64/2:
		return Errorf("value is out of range")
	}
	k, err := c.read(c.Args[1], kind)
	switch {
	case err != nil:
		return err
	case !k.Exists() && len(c.Args) == 2:
		return c.Null()
	case !k.Exists():
		return c.List(nil)
	case count < -maxRepeats:
		return Errorf("value is out of range, a negative count must be at least -%d", maxRepeats)
	}

	size := k.Value().Object.Len()
	if len(c.Args) == 2 {
		reply(&k, rand.IntN(size), false)
		return nil
	}
	n, pick := int(-count), func(int) int { return rand.IntN(size) }
	if count >= 0 {
		picks := collection.Sample(size, int(min(count, int64(size))))
		n, pick = len(picks), func(i int) int { return picks[i] }
	}
	element := func(index int) {
		c.openPair(withValues)
		reply(&k, index, false)
		if withValues {
			reply(&k, index, true)
		}
	}
	c.openPairs(n, withValues)
	if n > max(size, StepSize) {
		return c.repeatRandom(n, size, element)
	}
	for i := 0; i < n && !c.Out.Overflowed; i++ {
		element(pick(i))
	}
	return nil
}

// repeatRandom draws more elements than a collection has. It encodes each once,
// and draws in steps from those copies, so the reply is still of one moment.
func (c *Call) repeatRandom(n, size int, element func(index int)) error {
	out, copies, starts := c.Out, resp.Writer{RESP3: c.Out.RESP3}, make([]int, size+1)
	c.Out = &copies
	for i := range size {
		element(i)
		starts[i+1] = len(copies.Buf)
	}
	c.Out = out
	return c.InSteps(func() bool {
		for last, full := max(n-StepSize, 0), len(out.Buf)+stepOutput; n > last && len(out.Buf) < full; n-- {
			if out.Full(0) {
				return true
			}
			i := rand.IntN(size)
			out.Buf = append(out.Buf, copies.Buf[starts[i]:starts[i+1]]...)
		}
		return n == 0
	})
}

// openPairs opens a list of names that may have values. RESP2 runs those
// together, and RESP3 makes each pair an array, with openPair.
func (c *Call) openPairs(n int, withValues bool) {
	if withValues && !c.Out.RESP3 {
		n *= 2
	}
	c.Out.Array(n)
}

func (c *Call) openPair(withValues bool) {
	if withValues && c.Out.RESP3 {
		c.Out.Array(2)
	}
}

// popRequest is what LMPOP, ZMPOP and their blocking forms take.
type popRequest struct {
	names [][]byte
	last  bool // from the right, or the highest score
	count int64
}

func parsePopRequest(args [][]byte, first, last string) (r popRequest, err error) {
	n, err := ParseAtLeast(args[0], 1, "ERR numkeys should be greater than 0")
	if err != nil {
		return r, err
	}
	if n >= int64(len(args)-1) || !Is(args[n+1], first) && !Is(args[n+1], last) {
		return r, ErrSyntax
	}
	r, args = popRequest{names: args[1 : n+1], last: Is(args[n+1], last), count: 1}, args[n+2:]
	if len(args) >= 2 && Is(args[0], "count") {
		r.count, err = ParseAtLeast(args[1], 1, "ERR count should be greater than 0")
		args = args[2:]
	}
	if err == nil && len(args) > 0 {
		err = ErrSyntax
	}
	return r, err
}

// popFirst calls pop on the first of some keys that exists. If there is none it
// blocks for a timeout, or with a nil timeout, answers nil.
func (c *Call) popFirst(names [][]byte, kind keyspace.Type, timeout []byte, pop func(k *keyspace.Key, name []byte)) (err error) {
	var until int64
	if timeout != nil {
		if until, err = c.parseTimeout(timeout); err != nil {
			return err
		}
	}
	for _, name := range names {
		if k, err := c.write(name, kind); err != nil || k.Exists() {
			if err == nil {
				pop(&k, name)
			}
			return err
		}
	}
	if timeout == nil {
		return c.NullArray()
	}
	return c.Block(names, kind, until)
}
