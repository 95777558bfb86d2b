package script

import (
	"strings"

	"github.com/knell-broker/knell/internal/script/lua"
)

const (
	noMatch = -1

	maxCaptures     = 32
	maxPatternDepth = 5000

	// What a capture has in place of an end.
	stillOpen    = -1
	positionOnly = -2
)

type capture struct{ start, end int }

// matcher matches Lua patterns by backtracking. That can take exponential time,
// so every step is metered.
type matcher struct {
	call
	subject  string
	captures []capture
	nesting  int
}

// matchAt returns the end of a match that starts at i, or noMatch.
func (m *matcher) matchAt(i int, pattern string) int {
	m.captures = m.captures[:0]
	return m.match(i, pattern)
}

func (m *matcher) match(i int, pattern string) int {
	m.nesting++
	if m.nesting > maxPatternDepth {
		m.fail("pattern too complex")
	}
	m.Spend(1)
	for pattern != "" && i != noMatch {
		i, pattern = m.step(i, pattern)
	}
	m.nesting--
	return i
}

// step matches the first item. One that may backtrack matches the rest too.
func (m *matcher) step(i int, pattern string) (end int, rest string) {
	m.Spend(1)
	switch {
	case strings.HasPrefix(pattern, "()"):
		return m.open(capture{i, positionOnly}, pattern[2:]), ""
	case pattern[0] == '(':
		return m.open(capture{i, stillOpen}, pattern[1:]), ""
	case pattern[0] == ')':
		return m.close(i, pattern[1:]), ""
	case pattern == "$":
		return endIf(i == len(m.subject), i), ""
	case strings.HasPrefix(pattern, "%b"):
		if len(pattern) < 4 {
			m.fail("unbalanced pattern")
		}
		return m.balanced(i, pattern[2], pattern[3]), pattern[4:]
	case strings.HasPrefix(pattern, "%f"):
		if !strings.HasPrefix(pattern, "%f[") {
			m.fail("missing '[' after '%f' in pattern")
		}
		set, rest := m.cutClass(pattern[2:])
		return endIf(!inClass(set, byteAt(m.subject, i-1)) && inClass(set, byteAt(m.subject, i)), i), rest
	case pattern[0] == '%' && isDigit(byteAt(pattern, 1)):
		return m.again(i, int(pattern[1])-'1'), pattern[2:]
	}
	class, rest := m.cutClass(pattern)
	switch byteAt(rest, 0) {
	case '?':
		return m.longest(i, class, 0, 1, rest[1:]), ""
	case '*':
		return m.longest(i, class, 0, len(m.subject), rest[1:]), ""
	case '+':
		return m.longest(i, class, 1, len(m.subject), rest[1:]), ""
	case '-':
		return m.shortest(i, class, rest[1:]), ""
	}
	return endIf(m.accepts(i, class), i+1), rest
}

func endIf(matched bool, end int) int {
	if matched {
		return end
	}
	return noMatch
}

func (m *matcher) accepts(i int, class string) bool {
	m.Spend(1 + len(class)/8)
	return i < len(m.subject) && inClass(class, m.subject[i])
}

func (m *matcher) longest(i int, class string, least, most int, rest string) int {
	n := 0
	for n < most && m.accepts(i+n, class) {
		n++
	}
	for ; n >= least; n-- {
		if end := m.match(i+n, rest); end != noMatch {
			return end
		}
	}
	return noMatch
}

func (m *matcher) shortest(i int, class, rest string) int {
	for ; ; i++ {
		if end := m.match(i, rest); end != noMatch || !m.accepts(i, class) {
			return end
		}
	}
}

func (m *matcher) open(c capture, rest string) int {
	if len(m.captures) == maxCaptures {
		m.fail("too many captures")
	}
	m.captures = append(m.captures, c)
	end := m.match(c.start, rest)
	if end == noMatch {
		m.captures = m.captures[:len(m.captures)-1]
	}
	return end
}

func (m *matcher) close(i int, rest string) int {
	for n := len(m.captures) - 1; n >= 0; n-- {
		if m.captures[n].end == stillOpen {
			m.captures[n].end = i
			end := m.match(i, rest)
			if end == noMatch {
				m.captures[n].end = stillOpen
			}
			return end
		}
	}
	return m.fail("invalid pattern capture")
}

// again matches the text of capture n.
func (m *matcher) again(i, n int) int {
	if n < 0 || n >= len(m.captures) || m.captures[n].end == stillOpen {
		m.fail("invalid capture index")
	}
	if m.captures[n].end == positionOnly {
		return noMatch
	}
	text := m.subject[m.captures[n].start:m.captures[n].end]
	m.Spend(len(text) / lua.BytesPerStep)
	return endIf(strings.HasPrefix(m.subject[i:], text), i+len(text))
}

func (m *matcher) balanced(i int, opener, closer byte) int {
	if i == len(m.subject) || m.subject[i] != opener {
		return noMatch
	}
	for level, j := 1, i+1; j < len(m.subject); j++ {
		m.Spend(1)
		switch m.subject[j] {
		case closer:
			level--
			if level == 0 {
				return j + 1
			}
		case opener:
			level++
		}
	}
	return noMatch
}
