package script

import (
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/script/lua"
)

func stringLibrary() library {
	return library{
		"byte":    stringByte,
		"char":    stringChar,
		"find":    stringFind,
		"format":  stringFormat,
		"gfind":   stringGmatch,
		"gmatch":  stringGmatch,
		"gsub":    stringGsub,
		"len":     func(c call) int { return c.returnInt(len(c.string(1))) },
		"lower":   changeCase('A', 'a'),
		"match":   stringMatch,
		"rep":     stringRep,
		"reverse": stringReverse,
		"sub":     func(c call) int { return c.returnString(substring(c.string(1), c.int(2), c.optInt(3, -1))) },
		"upper":   changeCase('a', 'A'),
	}
}

// fromStart resolves a position that may count from the end.
func fromStart(s string, position int) int {
	if position < 0 {
		return max(len(s)+position+1, 0)
	}
	return position
}

func substring(s string, first, last int) string {
	first, last = max(fromStart(s, first), 1), min(fromStart(s, last), len(s))
	if first > last {
		return ""
	}
	return s[first-1 : last]
}

func stringByte(c call) int {
	s, first := c.string(1), c.optInt(2, 1)
	s = substring(s, first, c.optInt(3, first))
	if len(s)+c.Top() > maxResults {
		c.fail("stack overflow (string slice too long)")
	}
	c.Spend(len(s))
	for i := range len(s) {
		c.returnInt(int(s[i]))
	}
	return len(s)
}

func stringChar(c call) int {
	buf := make([]byte, c.Top())
	for i := range buf {
		code := c.int(i + 1)
		if code < 0 || code > 255 {
			c.badArgument(i+1, "invalid value")
		}
		buf[i] = byte(code)
	}
	return c.returnString(string(buf))
}

// changeCase moves one ASCII alphabet to the other. Strings are not UTF-8.
func changeCase(from, to byte) builtin {
	return func(c call) int {
		buf := []byte(c.scanned(1))
		for i, b := range buf {
			if b-from < 26 {
				buf[i] = b - from + to
			}
		}
		return c.returnString(string(buf))
	}
}

func stringRep(c call) int {
	s, n := c.string(1), c.int(2)
	if s == "" || n <= 0 {
		return c.returnString("")
	}
	c.reserve(0, min(n, lua.MaxString/len(s)+1)*len(s))
	return c.returnString(strings.Repeat(s, n))
}

func stringReverse(c call) int {
	buf := []byte(c.scanned(1))
	slices.Reverse(buf)
	return c.returnString(string(buf))
}
