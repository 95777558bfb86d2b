package syntax

import (
	"fmt"
	"strings"
)

// Error is a reason to refuse a chunk.
type Error struct {
	Line   int
	Reason string
}

func (e *Error) Error() string { return fmt.Sprintf("%d: %s", e.Line, e.Reason) }

// lexer splits source into tokens. It fails by panicking with an *Error. A copy
// of it can look ahead.
type lexer struct {
	source string
	pos    int
	line   int
}

func (l *lexer) failNear(reason, text string) {
	text, _, _ = strings.Cut(text[:min(len(text), 80)], "\x00")
	panic(&Error{l.line, reason + " near '" + text + "'"})
}

// peek returns the byte that many ahead, or 0 beyond the end.
func (l *lexer) peek(ahead int) byte {
	if l.pos+ahead >= len(l.source) {
		return 0
	}
	return l.source[l.pos+ahead]
}

func (l *lexer) atEnd() bool { return l.pos >= len(l.source) }

func (l *lexer) skipWhile(accept func(byte) bool) {
	for !l.atEnd() && accept(l.source[l.pos]) {
		l.pos++
	}
}

// skipLineBreak passes over CR, LF, or the two in either order, if one is next.
func (l *lexer) skipLineBreak() bool {
	first := l.peek(0)
	if !isLineBreak(first) {
		return false
	}
	l.pos++
	if second := l.peek(0); isLineBreak(second) && second != first {
		l.pos++
	}
	l.line++
	return true
}

func (l *lexer) skipSpaceAndComments() {
	for {
		switch b := l.peek(0); {
		case b == ' ' || b == '\t' || b == '\v' || b == '\f':
			l.pos++
		case b == '-' && l.peek(1) == '-':
			l.pos += 2
			if level, ok := l.longBracket(); ok {
				l.longText(level, "comment")
			} else {
				l.skipWhile(func(b byte) bool { return !isLineBreak(b) })
			}
		case !l.skipLineBreak():
			return
		}
	}
}

func (l *lexer) scan() token {
	l.skipSpaceAndComments()
	var t token
	start := l.pos
	switch b := l.peek(0); {
	case l.atEnd():
		return token{kind: tokenEOF, text: string(tokenEOF), line: l.line}
	case isDigit(b) || b == '.' && isDigit(l.peek(1)):
		t.kind, t.number = tokenNumber, l.numeral()
	case isNameByte(b):
		l.skipWhile(isNameByte)
		t.kind = tokenName
		if word := l.source[start:l.pos]; isKeyword(word) {
			t.kind = Token(word)
		}
	case b == '"' || b == '\'':
		t.kind, t.value = tokenString, l.quoted()
	case b == '[' && (l.peek(1) == '[' || l.peek(1) == '='):
		level, ok := l.longBracket()
		if !ok {
			l.failNear("invalid long string delimiter", "["+strings.Repeat("=", level))
		}
		t.kind, t.value = tokenString, l.longText(level, "string")
	case b < ' ' || b == 0x7f:
		l.pos++
		return token{kind: Token(l.source[start:l.pos]), text: fmt.Sprintf("char(%d)", b), line: l.line}
	default:
		t.kind = l.symbol()
	}
	t.text, t.line = l.source[start:l.pos], l.line
	return t
}

// symbol takes any byte for a symbol, and leaves the complaint to the parser.
func (l *lexer) symbol() Token {
	rest := l.source[l.pos:]
	symbol := Token(rest[:1])
	for _, long := range longSymbols {
		if strings.HasPrefix(rest, string(long)) {
			symbol = long
			break
		}
	}
	l.pos += len(symbol)
	return symbol
}

func (l *lexer) numeral() float64 {
	start := l.pos
	l.skipWhile(func(b byte) bool { return isDigit(b) || b == '.' })
	if l.peek(0)|0x20 == 'e' && (l.peek(1) == '+' || l.peek(1) == '-') {
		l.pos += 2
	}
	l.skipWhile(isNameByte)
	f, ok := ParseNumber(l.source[start:l.pos])
	if !ok {
		l.failNear("malformed number", l.source[start:l.pos])
	}
	return f
}

func (l *lexer) quoted() string {
	quote := l.peek(0)
	text := []byte{quote} // for errors
	l.pos++
	for {
		switch b := l.peek(0); {
		case l.atEnd():
			l.failNear("unfinished string", string(tokenEOF))
		case isLineBreak(b):
			l.failNear("unfinished string", string(text))
		case b == quote:
			l.pos++
			return string(text[1:])
		case b == '\\':
			l.pos++
			text = l.appendEscape(text)
		default:
			l.pos++
			text = append(text, b)
		}
	}
}

// appendEscape reads what follows a backslash. An unknown escape stands for itself.
func (l *lexer) appendEscape(text []byte) []byte {
	b := l.peek(0)
	switch {
	case l.skipLineBreak():
		return append(text, '\n')
	case isDigit(b):
		code := 0
		for end := l.pos + 3; l.pos < end && isDigit(l.peek(0)); l.pos++ {
			code = 10*code + int(l.peek(0)-'0')
		}
		if code > 255 {
			l.failNear("escape sequence too large", string(text))
		}
		return append(text, byte(code))
	}
	l.pos++
	if i := strings.IndexByte("abfnrtv", b); i >= 0 {
		b = "\a\b\f\n\r\t\v"[i]
	}
	return append(text, b)
}

// longBracket reports whether an opener such as [==[ is next, and counts its signs.
func (l *lexer) longBracket() (level int, ok bool) {
	if l.peek(0) != '[' {
		return 0, false
	}
	for l.peek(1+level) == '=' {
		level++
	}
	return level, l.peek(1+level) == '['
}

// longText reads from an opener to its closer.
func (l *lexer) longText(level int, what string) string {
	l.pos += level + 2
	l.skipLineBreak()
	closer := "]" + strings.Repeat("=", level) + "]"
	var text []byte
	for !strings.HasPrefix(l.source[l.pos:], closer) {
		switch {
		case l.atEnd():
			l.failNear("unfinished long "+what, string(tokenEOF))
		case l.skipLineBreak():
			text = append(text, '\n')
		default:
			text = append(text, l.peek(0))
			l.pos++
		}
	}
	l.pos += len(closer)
	return string(text)
}

func isDigit(b byte) bool     { return b-'0' < 10 }
func isNameByte(b byte) bool  { return isDigit(b) || (b|0x20)-'a' < 26 || b == '_' }
func isLineBreak(b byte) bool { return b == '\n' || b == '\r' }
