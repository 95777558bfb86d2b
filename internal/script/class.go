package script

import "strings"

// cutClass splits off what matches one byte: a literal, a dot, %x or a [set].
func (m *matcher) cutClass(pattern string) (class, rest string) {
	switch pattern[0] {
	case '%':
		if len(pattern) == 1 {
			m.fail("malformed pattern (ends with '%')")
		}
		return pattern[:2], pattern[2:]
	case '[':
		first := 1
		if byteAt(pattern, first) == '^' {
			first++
		}
		for i := first; i < len(pattern); i++ {
			if pattern[i] == '%' {
				i++
			} else if pattern[i] == ']' && i > first {
				m.Spend(i / 8)
				return pattern[:i+1], pattern[i+1:]
			}
		}
		m.fail("malformed pattern (missing ']')")
	}
	return pattern[:1], pattern[1:]
}

func inClass(class string, b byte) bool {
	switch class[0] {
	case '.':
		return true
	case '%':
		return inNamedClass(class[1], b)
	case '[':
		set, negated := strings.CutPrefix(class[1:len(class)-1], "^")
		return inSet(set, b) != negated
	}
	return class[0] == b
}

func inSet(set string, b byte) (found bool) {
	for set != "" && !found {
		switch {
		case set[0] == '%' && len(set) > 1:
			found, set = inNamedClass(set[1], b), set[2:]
		case len(set) > 2 && set[1] == '-':
			found, set = set[0] <= b && b <= set[2], set[3:]
		default:
			found, set = set[0] == b, set[1:]
		}
	}
	return found
}

// inNamedClass serves %a and the like. A capital names the complement.
func inNamedClass(name, b byte) bool {
	if !isLetter(name) {
		return name == b
	}
	var found bool
	switch name | 0x20 {
	case 'a':
		found = isLetter(b)
	case 'c':
		found = b < ' ' || b == 0x7f
	case 'd':
		found = isDigit(b)
	case 'l':
		found = b-'a' < 26
	case 'p':
		found = ' ' < b && b < 0x7f && !isLetter(b) && !isDigit(b)
	case 's':
		found = strings.IndexByte(spaces, b) >= 0
	case 'u':
		found = b-'A' < 26
	case 'w':
		found = isLetter(b) || isDigit(b)
	case 'x':
		found = isHexDigit(b)
	case 'z':
		found = b == 0
	default:
		return name == b
	}
	return found == (name >= 'a')
}

func isDigit(b byte) bool    { return b-'0' < 10 }
func isLetter(b byte) bool   { return (b|0x20)-'a' < 26 }
func isHexDigit(b byte) bool { return isDigit(b) || (b|0x20)-'a' < 6 }

// byteAt reads 0 outside the string.
func byteAt(s string, i int) byte {
	if i < 0 || i >= len(s) {
		return 0
	}
	return s[i]
}
