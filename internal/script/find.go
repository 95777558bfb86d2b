package script

import (
	"strings"

	lua "github.com/yuin/gopher-lua"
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
func (m *matcher) captured(n int, whole capture) lua.LValue {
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
		return lua.LNumber(c.start + 1)
	}
	return lua.LString(m.subject[c.start:c.end])
}

func (m *matcher) allCaptured(whole capture) []lua.LValue {
	values := make([]lua.LValue, max(len(m.captures), 1))
	for n := range values {
		values[n] = m.captured(n, whole)
	}
	return values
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
	if c.ToBool(4) || !strings.ContainsAny(cString(needle), "^$*+?.([%-") {
		skipped, _, found := strings.Cut(m.subject[from:], needle)
		if c.spend(len(skipped) / bytesPerStep); !found {
			return c.results(lua.LNil)
		}
		from += len(skipped)
		return c.results(lua.LNumber(from+1), lua.LNumber(from+len(needle)))
	}
	pattern, anchored := c.pattern()
	whole := m.search(from, pattern, anchored)
	if whole.end == noMatch {
		return c.results(lua.LNil)
	}
	values := m.allCaptured(whole)[:len(m.captures)]
	return c.results(lua.LNumber(whole.start+1), lua.LNumber(whole.end)) + c.results(values...)
}

func stringMatch(c call) int {
	m := matcher{call: c, subject: c.string(1)}
	pattern, anchored := c.pattern()
	whole := m.search(c.startOffset(m.subject), pattern, anchored)
	if whole.end == noMatch {
		return c.results(lua.LNil)
	}
	return c.results(m.allCaptured(whole)...)
}

func stringGmatch(c call) int {
	subject, pattern, from := c.string(1), cString(c.scanned(2)), 0
	return c.results(builtin(func(c call) int {
		m := matcher{call: c, subject: subject}
		whole := m.search(from, pattern, false)
		if whole.end == noMatch {
			return 0
		}
		from = max(whole.end, whole.start+1)
		return c.results(m.allCaptured(whole)...)
	}).function())
}

func stringGsub(c call) int {
	m := matcher{call: c, subject: c.string(1)}
	pattern, anchored := c.pattern()
	limit := c.optInt(4, len(m.subject)+1)
	if anchored {
		limit = min(limit, 1)
	}
	switch c.Get(3).(type) {
	case lua.LString, lua.LNumber, *lua.LTable, *lua.LFunction:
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
	return c.results(lua.LString(c.grow(buf, m.subject[copied:])), lua.LNumber(count))
}

func (m *matcher) replace(buf []byte, with lua.LValue, whole capture) []byte {
	var value lua.LValue
	switch with.(type) {
	case *lua.LTable:
		value = m.GetTable(with, m.captured(0, whole))
	case *lua.LFunction:
		value = m.invoke(with, m.allCaptured(whole)...)
	default:
		return m.expand(buf, describe(with), whole)
	}
	text, ok := toString(value)
	if lua.LVIsFalse(value) {
		text = m.subject[whole.start:whole.end]
	} else if !ok {
		m.fail("invalid replacement value (a " + value.Type().String() + ")")
	}
	return m.grow(buf, text)
}

func (m *matcher) expand(buf []byte, template string, whole capture) []byte {
	for {
		text, rest, found := strings.Cut(template, "%")
		if buf = m.grow(buf, text); !found {
			return buf
		}
		switch escaped := byteAt(rest, 0); {
		case escaped == '0':
			buf = m.grow(buf, m.subject[whole.start:whole.end])
		case isDigit(escaped):
			buf = m.grow(buf, describe(m.captured(int(escaped-'1'), whole)))
		default:
			buf = append(buf, escaped)
		}
		template = rest[min(1, len(rest)):]
	}
}
