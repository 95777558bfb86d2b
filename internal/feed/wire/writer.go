package wire

import (
	"encoding/base64"
	"math"
	"time"
	"unicode/utf8"
)

const unlimited = math.MaxInt

// writer appends JSON, and rations the bytes that the user's data may take.
// Once it has cut anything it has no room left, so nothing less important
// takes the place of what was cut.
type writer struct {
	buf  []byte
	room int
	text bool // the open member is written as text, and not in base64
}

// scalar writes as much of b as fits, as a string. The quotes are free.
func (w *writer) scalar(b []byte) (whole bool) {
	w.buf = append(w.buf, '"')
	start := len(w.buf)
	if w.text {
		w.buf, whole = appendEscaped(w.buf, wholeRunes(b), w.room)
	} else {
		n := min(len(b), w.room/4*3)
		w.buf, whole = base64.StdEncoding.AppendEncode(w.buf, b[:n]), n == len(b)
	}
	w.room -= len(w.buf) - start
	if !whole {
		w.room = 0
	}
	w.buf = append(w.buf, '"')
	return whole
}

// shape is a kind of JSON collection, whose elements have so many parts.
type shape struct {
	open, close byte
	parts       int
}

var array, object = shape{'[', ']', 1}, shape{'{', '}', 2}

// collection writes the elements that fit whole: half a name would be another name.
func (w *writer) collection(parts [][]byte, s shape) (whole bool) {
	w.buf = append(w.buf, s.open)
	for first := true; len(parts) >= s.parts; first, parts = false, parts[s.parts:] {
		start, room := len(w.buf), w.room
		if !first {
			w.buf = append(w.buf, ',')
		}
		fits := w.scalar(parts[0])
		if s.parts == 2 {
			w.buf = append(w.buf, ':')
			fits = w.scalar(parts[1]) && fits
		}
		w.room = room - (len(w.buf) - start)
		if !fits || w.room < 0 {
			w.buf, w.room = w.buf[:start], 0
			break
		}
	}
	w.buf = append(w.buf, s.close)
	return len(parts) == 0
}

// escapes spells the bytes that JSON does not allow in a string.
var escapes = func() (table [256]string) {
	const hex = "0123456789abcdef"
	for c := range 0x20 {
		table[c] = `\u00` + string(hex[c>>4]) + string(hex[c&15])
	}
	table['"'], table['\\'], table['\n'], table['\r'], table['\t'] = `\"`, `\\`, `\n`, `\r`, `\t`
	return table
}()

// appendEscaped appends as many runes of text as fit in room bytes.
func appendEscaped(dst, text []byte, room int) (_ []byte, whole bool) {
	for {
		n, most := 0, min(len(text), room)
		for n < most && escapes[text[n]] == "" {
			n++
		}
		if n == len(text) {
			return append(dst, text...), true
		}
		escape := escapes[text[n]]
		if n == room || n+len(escape) > room {
			return append(dst, wholeRunes(text[:n])...), false
		}
		dst = append(append(dst, text[:n]...), escape...)
		text, room = text[n+1:], room-n-len(escape)
	}
}

// wholeRunes drops the start of a rune from the end of b.
func wholeRunes(b []byte) []byte {
	for i := len(b) - 1; i >= max(len(b)-utf8.UTFMax+1, 0); i-- {
		if utf8.RuneStart(b[i]) {
			if !utf8.FullRune(b[i:]) {
				return b[:i]
			}
			break
		}
	}
	return b
}

// clampTime keeps Unix milliseconds within the years that RFC 3339 can spell.
func clampTime(ms int64) int64 {
	const year0, year10000 = -62167219200000, 253402300800000
	return min(max(ms, year0), year10000-1)
}

// time adds the decimals itself, since only the plain layout has a fast path.
func (w *writer) time(lead string, ms int64) {
	t := time.UnixMilli(clampTime(ms)).UTC()
	w.buf = t.AppendFormat(append(w.buf, lead...), time.RFC3339)
	n := t.Nanosecond() / 1e6
	w.buf = append(w.buf[:len(w.buf)-1], '.', byte('0'+n/100), byte('0'+n/10%10), byte('0'+n%10), 'Z', '"')
}
