package resp

import (
	"encoding/hex"
	"fmt"
	"strings"
)

// SplitWords splits a line in the syntax of inline commands and redis.conf.
// Double quotes take \n, \r, \t, \b, \a and \xFF; single quotes take only \'.
// ok is false if a quote is left open or is not followed by a space.
func SplitWords(line []byte) (words [][]byte, ok bool) {
	for {
		for len(line) > 0 && isSpace(line[0]) {
			line = line[1:]
		}
		if len(line) == 0 {
			return words, true
		}
		var word []byte
		word, line, ok = cutWord(line)
		if !ok {
			return nil, false
		}
		words = append(words, word)
	}
}

func cutWord(line []byte) (word, rest []byte, ok bool) {
	word = []byte{}
	for i, c := range line {
		switch c {
		case ' ', '\t', '\r', '\n':
			return word, line[i:], true
		case '"', '\'':
			return cutQuoted(word, line[i+1:], c)
		}
		word = append(word, c)
	}
	return word, nil, true
}

func cutQuoted(word, line []byte, quote byte) (_, rest []byte, ok bool) {
	for len(line) > 0 {
		c, n := line[0], 1
		switch {
		case c == quote:
			return word, line[1:], len(line) == 1 || isSpace(line[1])
		case c != '\\' || len(line) == 1:
		case quote == '"':
			c, n = unescape(line)
		case line[1] == '\'':
			c, n = '\'', 2
		}
		word, line = append(word, c), line[n:]
	}
	return nil, nil, false
}

// unescape returns the byte that the escape opening s stands for, and the
// escape's length.
func unescape(s []byte) (byte, int) {
	if s[1] == 'x' && len(s) >= 4 {
		var b [1]byte
		if _, err := hex.Decode(b[:], s[2:4]); err == nil {
			return b[0], 4
		}
	}
	if i := strings.IndexByte("nrtba", s[1]); i >= 0 {
		return "\n\r\t\b\a"[i], 2
	}
	return s[1], 2
}

func isSpace(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' }

// AppendQuoted writes text in double quotes, as SplitWords reads it back.
func AppendQuoted(buf, text []byte) []byte {
	buf = append(buf, '"')
	for _, b := range text {
		switch i := strings.IndexByte("\\\"\n\r\t\a\b", b); {
		case i >= 0:
			buf = append(buf, '\\', `\"nrtab`[i])
		case b < ' ' || b > '~':
			buf = fmt.Appendf(buf, `\x%02x`, b)
		default:
			buf = append(buf, b)
		}
	}
	return append(buf, '"')
}
