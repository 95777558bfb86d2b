package engine

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestPrefixesAgainstTryingEveryOne(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	word := func() string { return strconv.FormatInt(r.Int64N(1<<r.IntN(9)), 3) }
	for range 2000 {
		given, clash := []string{word(), word(), word(), word()}, false
		for i, a := range given {
			for j, b := range given {
				clash = clash || i != j && strings.HasPrefix(a, b)
			}
		}
		tr := &tracking{broadcast: true, prefixes: given}
		require.Equal(t, clash, tr.check(nil) != nil, given)
		if clash {
			continue
		}
		slices.Sort(given)
		name := word()
		require.Equal(t, slices.ContainsFunc(given, func(p string) bool { return strings.HasPrefix(name, p) }), tr.covers([]byte(name)))
		tr.prefixes = slices.Insert(given, 0, "")
		require.True(t, tr.covers([]byte(name)))
	}
}
