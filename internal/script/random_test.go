package script

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A compiler's mistakes are in its use of registers, which shows in
// combinations that nobody would think to write down.
func TestRandomProgramsAgreeWithRedis(t *testing.T) {
	// In a template, V is a variable, E an expression and S a statement. The first
	// few of each kind end the recursion.
	const leaves = 7
	grammar := map[rune][]string{
		'V': {"a", "b", "c", "p", "up", "t.x", "t[1]"},
		'E': {
			"V", "V", "V", "nil", "false", "7", "'s'", "true", "...", "(...)",
			"E and E", "E or E", "(E and E)", "(E or E)", "not E", "(E == E)", "(V ~= E)",
			"id(E)", "(id(E, E))", "id(E, E)", "t:second(E)", "(tostring(V) .. type((E)))",
			"({E, E})[2]", "({1, k = E})[2]", "(#type((E)) + 1)", "(function(...) V = E end)()", "(#type((E)) < #type((E)))",
			"(function(...) return E end)(E)",
		},
		'S': {
			"V = E", "V = E", "V = E, E", "a, b = E, E", "p, t.x, c = E, E", "local b = E", "local c, a = E",
			"if E then S else S end", "for i = 1, 2 do S S end", "do S S end", "repeat S until true",
			"do local n = 0 while (E or true) and n < 2 do n = n + 1 S end end",
			"do local n = 0 repeat S n = n + 1 until n > 1 or E end",
			"for _, b in ipairs{1, 2} do S if E then break end end", "pcall(function(...) S error() end)",
		},
	}
	random := rand.New(rand.NewPCG(1, 2))
	var expand func(template string, depth int) string
	expand = func(template string, depth int) string {
		var text strings.Builder
		for _, symbol := range template {
			choices := grammar[symbol]
			if choices == nil {
				text.WriteRune(symbol)
				continue
			}
			if depth > 3 {
				choices = choices[:leaves]
			}
			text.WriteString(expand(choices[random.IntN(len(choices))], depth+1))
			if symbol == 'S' {
				text.WriteString(";")
			}
		}
		return text.String()
	}

	r := newRivals(t)
	for range 1000 {
		source := `local up, t = 'up', {'first', x = false, second = function(_, v) return v end}
			local function id(...) return ... end
			local function f(p, ...) local a, b, c = 1, nil, 'c' ` + expand("S S S", 0) + `
			return {a or 0, b == nil, b or 0, c or 0, p or 0, up or 0, t.x or 0, t[1] or 0, a == nil, c == nil} end
			return f('p', 'v', 'w')`
		ours, theirs := r.run(source, false)
		require.Equal(t, theirs, ours, source)
	}
}

// Which border is a table's length depends on how its array has grown.
func TestLengthsAgreeWithRedis(t *testing.T) {
	random, r := rand.New(rand.NewPCG(3, 4)), newRivals(t)
	for range 300 {
		var source strings.Builder
		source.WriteString("local lengths, t = {}, {")
		for range random.IntN(3) * random.IntN(12) {
			source.WriteString([]string{"1, ", "1, ", "nil, "}[random.IntN(3)])
		}
		source.WriteString("} ")
		for range 40 {
			key := []string{"#t + 1", fmt.Sprint(1 + random.IntN(40)), fmt.Sprintf("'k%d'", random.IntN(5))}[random.IntN(3)]
			fmt.Fprintf(&source, "t[%s] = 1 lengths[#lengths + 1] = #t ", key)
		}
		source.WriteString("return table.concat(lengths, ' ')")
		ours, theirs := r.run(source.String(), false)
		require.Equal(t, theirs, ours, source.String())
	}
}

// A program with one word dropped or replaced fails in the same words, on the same line.
func TestDamagedProgramsAgreeWithRedis(t *testing.T) {
	words := strings.Split(`local t , n = { 1 , x = 2 , [ 3 ] = 'c' } , 0
		local function f ( a , ... ) if a and not t . y then return a + 1 , ... elseif a == nil then return else n = - n end end
		for i = 1 , 2 do n = n + f ( i ) * # t end
		for k , v in ipairs ( t ) do t . x = t . x .. v end
		repeat local s = t . x : len ( ) until s >= 0
		return { n , t [ 'x' ] }`, " ")
	random, r := rand.New(rand.NewPCG(5, 6)), newRivals(t)
	for range 1000 {
		damaged := slices.Clone(words)
		damaged[random.IntN(len(words))] = []string{"", words[random.IntN(len(words))]}[random.IntN(2)]
		source := strings.Join(damaged, " ")
		ours, theirs := r.run(source, false)
		assert.Equal(t, theirs, ours, source)
	}
}
