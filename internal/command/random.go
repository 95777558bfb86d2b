package command

import (
	"math"
	"math/rand/v2"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/internal/redis/resp"
	"github.com/knell-broker/knell/keyspace"
)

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
	return c.Host.InSteps(func() bool {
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
