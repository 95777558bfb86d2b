package command

import (
	"iter"
	"slices"

	"github.com/knell-broker/knell/internal/redis/resp"
)

// keySpec locates some of a command's keys.
type keySpec struct {
	find              findMode
	first, last, step int    // a negative last counts from the end
	use               string // Redis' key flags
}

type findMode uint8

const (
	inRange      findMode = iota
	afterCount            // first is where their number stands
	afterStreams          // they are half of what follows STREAMS, which is at first or later
)

func keyAt(i int, use string) []keySpec { return []keySpec{{inRange, i, i, 1, use}} }
func key(use string) []keySpec          { return keyAt(1, use) }

func keyRange(first, last int, use string) []keySpec {
	return []keySpec{{inRange, first, last, 1, use}}
}
func allKeys(use string) []keySpec { return keyRange(1, -1, use) }

func twoKeys(first, second string) []keySpec { return slices.Concat(key(first), keyAt(2, second)) }

func countedKeys(i int, use string) []keySpec { return []keySpec{{afterCount, i, 0, 1, use}} }
func streamKeys(i int) []keySpec              { return []keySpec{{afterStreams, i, -1, 1, "RO access"}} }

// bounds returns the indexes of the first key and the last.
func (k *keySpec) bounds(args [][]byte) (first, last int) {
	switch k.find {
	case afterCount:
		if n, ok := resp.ParseInt(args[k.first]); ok && 0 < n && n < int64(len(args)-k.first) {
			return k.first + 1, k.first + int(n)
		}
	case afterStreams:
		for i := 1; i < len(args); i++ {
			switch {
			case is(args[i], "group"):
				i += 2 // the group and the consumer may be called "streams"
			case is(args[i], "streams"):
				return i + 1, i + (len(args)-i-1)/2
			}
		}
	default:
		if k.last < 0 {
			return k.first, k.last + len(args)
		}
		return k.first, k.last
	}
	return 1, 0
}

// keysIn yields each key in a request of the right arity, and how it is used.
func (s *spec) keysIn(args [][]byte) iter.Seq2[[]byte, string] {
	return func(yield func([]byte, string) bool) {
		for i := range s.keys {
			k := &s.keys[i]
			for at, last := k.bounds(args); at <= last && k.use != notKey; at += k.step {
				if !yield(args[at], k.use) {
					return
				}
			}
		}
	}
}

func (s *spec) keyNames(args [][]byte) (names []string) {
	for name := range s.keysIn(args) {
		names = append(names, string(name))
	}
	return names
}
