package resp

import (
	"strconv"

	"github.com/tidwall/redcon"
)

// Writer appends replies to Buf, in RESP2 or RESP3. Each RESP3 type falls back
// to what Redis sends in its place on a RESP2 connection.
type Writer struct {
	Buf   []byte
	RESP3 bool

	// Once Buf is longer than a Limit that is not 0, strings are left out and
	// Overflowed is set. So a short request cannot ask for any amount of memory.
	Limit      int
	Overflowed bool
}

// Full reports whether Buf, with that many bytes held elsewhere, is over the limit.
func (w *Writer) Full(held int) bool {
	if w.Limit > 0 && len(w.Buf)+held > w.Limit {
		w.Overflowed = true
	}
	return w.Overflowed
}

// OK writes +OK.
func (w *Writer) OK() { w.Buf = redcon.AppendOK(w.Buf) }

// Status writes a simple string. Line breaks become spaces.
func (w *Writer) Status(s string) { w.Buf = redcon.AppendString(w.Buf, s) }

// Error writes an error, which starts with its code. Line breaks become spaces.
func (w *Writer) Error(s string) { w.Buf = redcon.AppendError(w.Buf, s) }

// Int writes an integer.
func (w *Writer) Int(n int64) { w.Buf = redcon.AppendInt(w.Buf, n) }

// Count writes an int.
func (w *Writer) Count(n int) { w.Int(int64(n)) }

// Flag writes the integer 1 or 0.
func (w *Writer) Flag(set bool) {
	if set {
		w.Int(1)
	} else {
		w.Int(0)
	}
}

// Bulk writes a binary-safe string.
func (w *Writer) Bulk(b []byte) {
	if !w.Full(0) {
		w.Buf = redcon.AppendBulk(w.Buf, b)
	}
}

// String writes a binary-safe string.
func (w *Writer) String(s string) {
	if !w.Full(0) {
		w.Buf = redcon.AppendBulkString(w.Buf, s)
	}
}

// Strings writes an array of binary-safe strings.
func (w *Writer) Strings(list []string) {
	w.Array(len(list))
	for _, s := range list {
		w.String(s)
	}
}

// Text writes a string that clients should show as it is.
func (w *Writer) Text(s string) {
	if !w.RESP3 {
		w.String(s)
		return
	}
	w.header('=', len("txt:")+len(s))
	w.Buf = append(append(append(w.Buf, "txt:"...), s...), "\r\n"...)
}

// Null writes the absence of a string.
func (w *Writer) Null() {
	if w.RESP3 {
		w.Buf = append(w.Buf, "_\r\n"...)
	} else {
		w.Buf = redcon.AppendNull(w.Buf)
	}
}

// Array opens an array of n elements.
func (w *Writer) Array(n int) { w.Buf = redcon.AppendArray(w.Buf, n) }

// Map opens a map of n pairs.
func (w *Writer) Map(n int) { w.aggregate('%', n, 2*n) }

// Set opens a set of n elements.
func (w *Writer) Set(n int) { w.aggregate('~', n, n) }

// Push opens an out-of-band message of n elements.
func (w *Writer) Push(n int) { w.aggregate('>', n, n) }

func (w *Writer) aggregate(kind byte, n, flattened int) {
	if w.RESP3 {
		w.header(kind, n)
	} else {
		w.Array(flattened)
	}
}

func (w *Writer) header(kind byte, n int) {
	w.Buf = append(strconv.AppendInt(append(w.Buf, kind), int64(n), 10), "\r\n"...)
}

// NullArray writes the absence of an array.
func (w *Writer) NullArray() {
	if w.RESP3 {
		w.Null()
	} else {
		w.Array(-1)
	}
}

// Double writes a floating-point number.
func (w *Writer) Double(f float64) {
	var text [32]byte
	if !w.RESP3 {
		w.Bulk(AppendFloat(text[:0], f))
		return
	}
	w.Buf = append(AppendFloat(append(w.Buf, ','), f), "\r\n"...)
}
