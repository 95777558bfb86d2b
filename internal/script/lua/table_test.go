package lua

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A table is checked against a map, under phases that fill it and phases that empty it.
func TestTableAgreesWithMap(t *testing.T) {
	random, s := rand.New(rand.NewPCG(1, 2)), NewState()
	keyOf := func(n int) Value {
		if n < -5 {
			return String(strconv.Itoa(n))
		}
		return Int(n)
	}
	for range 100 {
		table, model, span := NewTable(random.IntN(5), random.IntN(5)), map[int]int{}, 1+random.IntN(200)
		for phase := range 6 {
			for i := range 2 * span {
				n := random.IntN(span+span/4) - span/4
				if random.IntN(10) < 1+8*(phase%2) {
					table.Set(keyOf(n), Nil)
					delete(model, n)
				} else {
					table.Set(keyOf(n), Int(i))
					model[n] = i
				}
			}
			for n, want := range model {
				require.True(t, table.Get(keyOf(n)).Equal(Int(want)))
			}
			pairs := 0
			for key, _, _ := s.Next(table, Nil); !key.IsNil(); key, _, _ = s.Next(table, key) {
				pairs++
			}
			require.Equal(t, len(model), pairs)
			length := s.Length(table)
			require.True(t, length == 0 || !table.GetInt(length).IsNil())
			require.True(t, table.GetInt(length+1).IsNil())
		}
	}
}

func TestTableStaysSmallWhileKeysComeAndGo(t *testing.T) {
	table := NewTable(0, 0)
	for i := 1; i <= 100_000; i++ {
		table.SetInt(i+10, True)
		table.SetInt(i, Nil)
	}
	assert.Less(t, cap(table.array)+cap(table.entries), 100)
}
