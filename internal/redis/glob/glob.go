// Package glob matches bytes against Redis' patterns: *, ?, [abc], [^a-c] and
// the \ escape.
//
// Every byte string is a pattern. As in Redis, a class that is never closed
// runs to the end, a range may be written backwards, and a trailing backslash
// stands for itself. Matching does not recurse or allocate, and takes at most
// len(pattern) × len(text) steps.
package glob

// Kind tells the elements of a pattern apart.
type Kind uint8

// The kinds of element.
const (
	Literal Kind = iota // one given byte
	Any                 // ?: any one byte
	Class               // [...]: one byte of a set
	Star                // *: any run of bytes
)

// Element is the smallest piece of a pattern.
type Element struct {
	Kind Kind
	Byte byte // for a Literal
	Len  int  // how much of the pattern spells it
}

// Next returns the first element of a pattern that is not empty.
func Next(pattern string) Element {
	switch c := pattern[0]; {
	case c == '*':
		return Element{Kind: Star, Len: 1}
	case c == '?':
		return Element{Kind: Any, Len: 1}
	case c == '[':
		_, n := inClass(pattern, 0)
		return Element{Kind: Class, Len: n}
	case c == '\\' && len(pattern) > 1:
		return Element{Kind: Literal, Byte: pattern[1], Len: 2}
	default:
		return Element{Kind: Literal, Byte: c, Len: 1}
	}
}

// Match reports whether pattern matches all of text. As in Redis, the empty
// text is matched by the empty pattern alone; see MatchKey.
func Match(pattern string, text []byte) bool {
	if len(text) == 0 {
		return pattern == ""
	}
	// Only the latest star ever needs to take more: whatever an earlier one
	// could absorb, the latest can absorb too.
	p, t := 0, 0
	afterStar, starEnd := -1, 0
	for t < len(text) {
		if p < len(pattern) {
			if pattern[p] == '*' {
				p++
				if p == len(pattern) {
					return true
				}
				afterStar, starEnd = p, t
				continue
			}
			if ok, n := matchByte(pattern[p:], text[t]); ok {
				p += n
				t++
				continue
			}
		}
		if afterStar < 0 {
			return false
		}
		starEnd++
		p, t = afterStar, starEnd
	}
	for p < len(pattern) && pattern[p] == '*' {
		p++
	}
	return p == len(pattern)
}

// MatchKey is Match for key names, where a lone * selects every key, the empty
// one included.
func MatchKey(pattern string, key []byte) bool {
	return pattern == "*" || Match(pattern, key)
}

// matchByte tests c against the first element of pattern, which is not a star,
// and returns that element's length.
func matchByte(pattern string, c byte) (bool, int) {
	if pattern[0] == '[' {
		return inClass(pattern, c)
	}
	e := Next(pattern)
	return e.Kind == Any || e.Byte == c, e.Len
}

// inClass tests c against the class that opens pattern, and returns the
// class's length.
func inClass(pattern string, c byte) (bool, int) {
	i := 1
	negated := i < len(pattern) && pattern[i] == '^'
	if negated {
		i++
	}
	found := false
	for i < len(pattern) {
		switch rest := pattern[i:]; {
		case rest[0] == '\\' && len(rest) > 1:
			found = found || rest[1] == c
			i += 2
		case rest[0] == ']':
			return found != negated, i + 1
		case len(rest) > 2 && rest[1] == '-':
			found = found || min(rest[0], rest[2]) <= c && c <= max(rest[0], rest[2])
			i += 3
		default:
			found = found || rest[0] == c
			i++
		}
	}
	return found != negated, i
}
