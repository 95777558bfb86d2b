package command

import (
	"iter"
	"slices"

	"github.com/knell-broker/knell/internal/redis/resp"
)

// KeySpec locates some of a command's keys.
type KeySpec struct {
	Find              FindMode
	First, Last, Step int    // a negative Last counts from the end
	Use               string // Redis' key flags
}

// FindMode is a way in which keys are placed among the arguments.
type FindMode uint8

// The ways to place keys.
const (
	InRange      FindMode = iota // they run from First to Last
	AfterCount                   // First is where their number stands
	AfterStreams                 // they are half of what follows STREAMS, which is at First or later
)

func keyAt(i int, use string) []KeySpec { return []KeySpec{{InRange, i, i, 1, use}} }

// Key says that the first argument is a key.
func Key(use string) []KeySpec { return keyAt(1, use) }

func keyRange(first, last int, use string) []KeySpec {
	return []KeySpec{{InRange, first, last, 1, use}}
}

// AllKeys says that every argument is a key.
func AllKeys(use string) []KeySpec { return keyRange(1, -1, use) }

func twoKeys(first, second string) []KeySpec { return slices.Concat(Key(first), keyAt(2, second)) }

// CountedKeys says that argument i is a number of keys, which follow it.
func CountedKeys(i int, use string) []KeySpec { return []KeySpec{{AfterCount, i, 0, 1, use}} }

func streamKeys(i int) []KeySpec { return []KeySpec{{AfterStreams, i, -1, 1, "RO access"}} }

// Bounds returns the indexes of the first key and the last.
func (k *KeySpec) Bounds(args [][]byte) (first, last int) {
	switch k.Find {
	case AfterCount:
		if n, ok := resp.ParseInt(args[k.First]); ok && 0 < n && n < int64(len(args)-k.First) {
			return k.First + 1, k.First + int(n)
		}
	case AfterStreams:
		for i := 1; i < len(args); i++ {
			switch {
			case Is(args[i], "group"):
				i += 2 // the group and the consumer may be called "streams"
			case Is(args[i], "streams"):
				return i + 1, i + (len(args)-i-1)/2
			}
		}
	default:
		if k.Last < 0 {
			return k.First, k.Last + len(args)
		}
		return k.First, k.Last
	}
	return 1, 0
}

// KeysIn yields each key in a request of the right arity, and how it is used.
func (s *Spec) KeysIn(args [][]byte) iter.Seq2[[]byte, string] {
	return func(yield func([]byte, string) bool) {
		for i := range s.Keys {
			k := &s.Keys[i]
			for at, last := k.Bounds(args); at <= last && k.Use != NotKey; at += k.Step {
				if !yield(args[at], k.Use) {
					return
				}
			}
		}
	}
}

// KeyNames lists the keys in a request of the right arity.
func (s *Spec) KeyNames(args [][]byte) (names []string) {
	for name := range s.KeysIn(args) {
		names = append(names, string(name))
	}
	return names
}

// NotKey marks a shard channel, which cluster clients route as they would a key.
const NotKey = "not_key"
