package wire

import (
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/knell-broker/knell/notify"
)

// Encoder writes the bodies of one history's entries.
type Encoder struct {
	Source  string // the data set's name
	History string
	Limit   int // the longest body, in bytes; 0 is no limit
}

// Append appends e's body. To stay within the limit it cuts the value, then the
// fields, then the key, and marks what it cut. The few hundred bytes that are
// left without those three are written whatever the limit.
func (enc *Encoder) Append(dst []byte, e *notify.Entry) []byte {
	start := len(dst)
	if enc.Limit == 0 {
		return enc.append(dst, e, unlimited)
	}
	dst = enc.append(dst, e, enc.Limit)
	if len(dst)-start <= enc.Limit {
		return dst
	}
	frame := len(enc.append(dst[:start], e, 0)) - start
	return enc.append(dst[:start], e, max(enc.Limit-frame, 0))
}

// append spends at most room bytes on the key, the fields and the value. They
// are written in order of importance, so the more important ones get their room
// first.
func (enc *Encoder) append(dst []byte, e *notify.Entry, room int) []byte {
	w := writer{buf: dst, room: room}
	w.raw(`{"id":"`)
	w.raw(enc.History)
	w.number(`-`, e.Seq)
	w.word(`","source":"`, enc.Source)
	w.number(`,"seq":`, e.Seq)
	w.time(`,"time":"`, e.Time)
	w.number(`,"db":`, uint64(e.DB))
	w.word(`,"event":"`, e.Name)
	switch {
	case !e.Keyless():
		w.keyed(&e.Event)
	case e.Name == notify.SwapDB:
		w.number(`,"other_db":`, uint64(e.OtherDB))
	case e.Name == notify.Gap:
		w.number(`,"from":`, e.From)
		w.number(`,"to":`, e.To)
		if enc.namesOtherHistory(e) {
			w.word(`,"history":"`, e.History)
		}
	case e.Name == notify.Classes:
		w.word(`,"classes":"`, e.Classes.Letters())
		w.open("keys", allText(e.Fields, false))
		w.mark("keys", !w.collection(e.Fields, array))
	}
	return append(w.buf, '}')
}

// namesOtherHistory reports whether a gap is about a history before its own.
func (enc *Encoder) namesOtherHistory(e *notify.Entry) bool {
	return e.History != "" && e.History != enc.History
}

func (w *writer) keyed(e *notify.Event) {
	w.open("key", utf8.Valid(e.Key))
	w.mark("key", !w.scalar(e.Key))
	if e.Type != "" {
		w.word(`,"type":"`, e.Type)
	}
	if e.Deadline != 0 {
		w.time(`,"deadline":"`, e.Deadline)
	}
	if cause := e.Cause.String(); cause != "" {
		w.word(`,"cause":"`, cause)
	}
	if len(e.Fields) > 0 {
		w.open("fields", allText(e.Fields, false))
		w.mark("fields", !w.collection(e.Fields, array))
	}
	if e.HasValue {
		w.mark("value", !w.value(e) || e.Truncated)
	}
}

func (w *writer) value(e *notify.Event) (whole bool) {
	if e.Type == "string" || e.Type == "" {
		w.open("value", isText(e.Value, e.Truncated))
		return w.scalar(e.Value)
	}
	w.open("value", allText(e.Items, e.Truncated))
	if e.Type == "list" || e.Type == "set" {
		return w.collection(e.Items, array)
	}
	return w.collection(e.Items, object)
}

// open begins a JSON member whose content is the user's: it writes the name, and
// chooses the encoding.
func (w *writer) open(member string, text bool) {
	w.text = text
	w.raw(`,"`)
	w.raw(member)
	if !text {
		w.raw("_base64")
	}
	w.raw(`":`)
}

func (w *writer) mark(member string, truncated bool) {
	if truncated {
		w.raw(`,"`)
		w.raw(member)
		w.raw(`_truncated":true`)
	}
}

func (w *writer) raw(s string) { w.buf = append(w.buf, s...) }

// word writes one of our own names, which need no escaping.
func (w *writer) word(lead, s string) { w.buf = append(append(append(w.buf, lead...), s...), '"') }

func (w *writer) number(lead string, n uint64) {
	w.buf = strconv.AppendUint(append(w.buf, lead...), n, 10)
}

// isText reports whether b is UTF-8. If b was cut, it may end in part of a rune.
func isText(b []byte, cut bool) bool {
	if cut {
		b = wholeRunes(b)
	}
	return utf8.Valid(b)
}

func allText(parts [][]byte, cut bool) bool {
	last := len(parts) - 1
	binary := func(b []byte) bool { return !utf8.Valid(b) }
	return last < 0 || !slices.ContainsFunc(parts[:last], binary) && isText(parts[last], cut)
}
