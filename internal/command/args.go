package command

import (
	"bytes"
	"math"
	"strconv"
	"strings"

	"github.com/knell-broker/knell/internal/redis/resp"
)

func toLower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

// Lower is for looking an option up. Unlike strings.ToLower it folds only ASCII.
func Lower(arg []byte) string {
	text := make([]byte, len(arg))
	for i, c := range arg {
		text[i] = toLower(c)
	}
	return string(text)
}

// Is reports whether arg spells a lower-case word, in any ASCII letter case.
func Is(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for i, c := range arg {
		if toLower(c) != word[i] {
			return false
		}
	}
	return true
}

// ToStrings copies arguments into strings.
func ToStrings(args [][]byte) []string {
	list := make([]string, len(args))
	for i, arg := range args {
		list[i] = string(arg)
	}
	return list
}

// ParseInt reads an integer as strictly as Redis does.
func ParseInt(arg []byte) (int64, error) {
	n, ok := resp.ParseInt(arg)
	if !ok {
		return 0, errNotInt
	}
	return n, nil
}

func parseIntIn(arg []byte, least, most int64) (int64, error) {
	n, err := ParseInt(arg)
	if err == nil && (n < least || n > most) {
		err = Errorf("value is out of range, value must between %d and %d", least, most)
	}
	return n, err
}

// ParseAtLeast has one error, given in full, for any fault.
func ParseAtLeast(arg []byte, least int64, fault Error) (int64, error) {
	if n, ok := resp.ParseInt(arg); ok && n >= least {
		return n, nil
	}
	return 0, fault
}

// parseInts reads two arguments.
func parseInts(first, second []byte) (a, b int64, err error) {
	if a, err = ParseInt(first); err == nil {
		b, err = ParseInt(second)
	}
	return a, b, err
}

// parseFloat reads what C's strtod does, but for NaN and numbers out of range.
func parseFloat(arg []byte) (float64, error) {
	if n, ok := resp.ParseInt(arg); ok {
		return float64(n), nil
	}
	text := Lower(arg)
	if strings.Contains(text, "x") && !strings.Contains(text, "p") {
		text += "p0"
	}
	f, err := strconv.ParseFloat(text, 64)
	mantissa, _, _ := strings.Cut(text, "e")
	underflow := f == 0 && strings.ContainsAny(mantissa, "123456789")
	if err != nil || math.IsNaN(f) || underflow || strings.Contains(text, "_") {
		return 0, errNotFloat
	}
	return f, nil
}

// clampRange turns inclusive indexes, which count from the end if negative,
// into a range within a length.
func clampRange(start, stop int64, length int) (from, to int) {
	n := int64(length)
	if start < 0 {
		start = max(start+n, 0)
	}
	if stop < 0 {
		stop += n
	}
	if start > stop || start >= n {
		return 0, 0
	}
	return int(start), int(min(stop, n-1)) + 1
}

// CloneArgs copies arguments that must outlive their request's buffer.
func CloneArgs(args [][]byte) [][]byte {
	all, list := bytes.Join(args, nil), make([][]byte, len(args))
	for i, arg := range args {
		list[i], all = all[:len(arg):len(arg)], all[len(arg):]
	}
	return list
}
