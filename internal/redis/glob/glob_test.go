package glob

import (
	"bytes"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var examples = []struct {
	pattern, text string
	want          bool
}{
	{"", "", true},
	{"*", "", false},
	{"*", "a", true},
	{"a**", "a", true},
	{"a*c", "abcbc", true},
	{"a*c", "abcb", false},
	{"h?llo", "hello", true},
	{"h?llo", "hllo", false},
	{"h[ae]llo", "hallo", true},
	{"h[^e]llo", "hello", false},
	{"[c-a]", "b", true},
	{"[ab", "b", true},
	{"[]", "]", false},
	{"[^]", "x", true},
	{"[a-]", "^", true},
	{`[\]]`, "]", true},
	{`\*`, "*", true},
	{`\*`, "a", false},
	{`a\`, `a\`, true},
	{"__keyspace@*__:tenant:42:*", "__keyspace@0__:tenant:42:x", true},
	{"__keyspace@*__:tenant:42:*", "__keyspace@0__:tenant:421:x", false},
}

func TestMatch(t *testing.T) {
	for _, e := range examples {
		assert.Equal(t, e.want, Match(e.pattern, []byte(e.text)), "%q against %q", e.pattern, e.text)
	}
	assert.True(t, MatchKey("*", nil))
	assert.False(t, MatchKey("**", nil))
}

// A backtracking matcher would not finish this in the life of the machine.
func TestManyStars(t *testing.T) {
	assert.False(t, Match(strings.Repeat("a*", 200)+"b", bytes.Repeat([]byte("a"), 5000)))
}

// tableMatch is the textbook algorithm: it follows every way to match at once.
func tableMatch(pattern string, text []byte) bool {
	if len(text) == 0 {
		return pattern == ""
	}
	reached := make([]bool, len(text)+1)
	reached[0] = true
	for pattern != "" {
		e := Next(pattern)
		next := make([]bool, len(text)+1)
		for i := range next {
			switch {
			case e.Kind == Star:
				next[i] = reached[i] || i > 0 && next[i-1]
			case i > 0 && reached[i-1]:
				next[i], _ = matchByte(pattern, text[i-1])
			}
		}
		reached, pattern = next, pattern[e.Len:]
	}
	return reached[len(text)]
}

func FuzzMatch(f *testing.F) {
	for _, e := range examples {
		f.Add(e.pattern, []byte(e.text))
	}
	f.Fuzz(func(t *testing.T, pattern string, text []byte) {
		require.Equal(t, tableMatch(pattern, text), Match(pattern, text))
	})
}
