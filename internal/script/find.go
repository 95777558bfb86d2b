package script

import (
	"strings"

	"github.com/knell-broker/knell/internal/script/lua"
)

// search returns the first match at or after from. Its end is noMatch if there is none.
func (m *matcher) search(from int, pattern string, anchored bool) (whole capture) {
	for ; from <= len(m.subject); from++ {
		if end := m.matchAt(from, pattern); end != noMatch || anchored {
			return capture{from, end}
		}
	}
	return capture{from, noMatch}
}

// captured returns capture n. Without captures, the first is the whole match.
func (m *matcher) captured(n int, whole capture) lua.Value {
	c := whole
	if n < len(m.captures) {
		c = m.captures[n]
	} else if n > 0 {
		m.fail("invalid capture index")
	}
	switch c.end {
	case stillOpen:
		m.fail("unfinished capture")
	case positionOnly:
		return lua.Int(c.start + 1)
	}
	return lua.String(m.subject[c.start:c.end])
}

// pushCaptures pushes the first n captures, and returns n.
func (m *matcher) pushCaptures(n int, whole capture) int {
	for i := range n {
		m.Push(m.captured(i, whole))
	}
	return n
}

// pushMatch pushes every capture, or else the whole match.
func (m *matcher) pushMatch(whole capture) int { return m.pushCaptures(max(len(m.captures), 1), whole) }

// index is [strings.Index], which can take quadratic time for a long needle. So
// it is asked only for the needle's head, and each candidate is paid for.
func (c call) index(s, needle string) int {
	head := needle[:min(len(needle), lua.BytesPerStep)]
	for from := 0; ; from++ {
		skipped, _, found := strings.Cut(s[from:], head)
		c.Spend(1 + (len(skipped)+len(needle))/lua.BytesPerStep)
		if !found {
			return noMatch
		}
		from += len(skipped)
		if strings.HasPrefix(s[from:], needle) {
			return from
		}
	}
}

// pattern returns argument 2. In Lua 5.1 a pattern ends at a zero byte.
func (c call) pattern() (pattern string, anchored bool) {
	return strings.CutPrefix(cString(c.scanned(2)), "^")
}

// startOffset returns the place in s that argument 3 names.
func (c call) startOffset(s string) int { return min(max(fromStart(s, c.optInt(3, 1))-1, 0), len(s)) }

func stringFind(c call) int {
	m := matcher{call: c, subject: c.string(1)}
	needle, from := c.scanned(2), c.startOffset(m.subject)
	if c.Get(4).IsTrue() || !strings.ContainsAny(cString(needle), "^$*+?.([%-") {
		at := c.index(m.subject[from:], needle)
		if at == noMatch {
			return c.results(lua.Nil)
		}
		return c.results(lua.Int(from+at+1), lua.Int(from+at+len(needle)))
	}
	pattern, anchored := c.pattern()
	whole := m.search(from, pattern, anchored)
	if whole.end == noMatch {
		return c.results(lua.Nil)
	}
	return c.results(lua.Int(whole.start+1), lua.Int(whole.end)) + m.pushCaptures(len(m.captures), whole)
}

func stringMatch(c call) int {
	m := matcher{call: c, subject: c.string(1)}
	pattern, anchored := c.pattern()
	whole := m.search(c.startOffset(m.subject), pattern, anchored)
	if whole.end == noMatch {
		return c.results(lua.Nil)
	}
	return m.pushMatch(whole)
}

func stringGmatch(c call) int {
	subject, pattern, from := c.string(1), cString(c.scanned(2)), 0
	return c.results(c.wrap(func(c call) int {
		m := matcher{call: c, subject: subject}
		whole := m.search(from, pattern, false)
		if whole.end == noMatch {
			return 0
		}
		from = max(whole.end, whole.start+1)
		return m.pushMatch(whole)
	}).Value())
}

func stringGsub(c call) int {
	m := matcher{call: c, subject: c.string(1)}
	pattern, anchored := c.pattern()
	limit := c.optInt(4, len(m.subject)+1)
	if anchored {
		limit = min(limit, 1)
	}
	switch c.Get(3).Type() {
	case lua.TypeString, lua.TypeNumber, lua.TypeTable, lua.TypeFunction:
	default:
		c.badArgument(3, "string/function/table expected")
	}
	var buf []byte
	count, copied := 0, 0
	for from := 0; count < limit; count++ {
		whole := m.search(from, pattern, anchored)
		if whole.end == noMatch {
			break
		}
		buf = m.replace(c.grow(buf, m.subject[copied:whole.start]), c.Get(3), whole)
		copied, from = whole.end, max(whole.end, whole.start+1)
	}
	return c.results(lua.String(string(c.grow(buf, m.subject[copied:]))), lua.Int(count))
}

func (m *matcher) replace(buf []byte, with lua.Value, whole capture) []byte {
	var value lua.Value
	switch with.Type() {
	case lua.TypeTable:
		value = m.Index(with, m.captured(0, whole))
	case lua.TypeFunction:
		m.Push(with)
		m.Call(m.pushMatch(whole), 1)
		value = m.Pop()
	default:
		return m.expand(buf, with.String(), whole)
	}
	text, ok := value.ToString()
	if !value.IsTrue() {
		text = m.subject[whole.start:whole.end]
	} else if !ok {
		m.fail("invalid replacement value (a " + value.Type().String() + ")")
	}
	return m.grow(buf, text)
}

func (m *matcher) expand(buf []byte, template string, whole capture) []byte {
	for {
		text, rest, found := strings.Cut(template, "%")
		buf = m.grow(buf, text)
		if !found {
			return buf
		}
		switch escaped := byteAt(rest, 0); {
		case escaped == '0':
			buf = m.grow(buf, m.subject[whole.start:whole.end])
		case isDigit(escaped):
			buf = m.grow(buf, m.captured(int(escaped-'1'), whole).String())
		default:
			buf = append(buf, escaped)
		}
		template = rest[min(1, len(rest)):]
	}
}
