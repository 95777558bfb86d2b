package script

import (
	"bytes"
	"strconv"

	"github.com/knell-broker/knell/internal/script/lua"
)

// replyReader converts a command's reply, which is the host's and so is well
// formed. It counts no steps, since Tick may reuse the reply's memory.
type replyReader struct {
	data   []byte
	next   int    // the first byte not yet read
	shared string // a copy of data, if that is short, for all its strings to be parts of
}

func fromReply(data []byte) lua.Value {
	r := replyReader{data: data}
	return r.value()
}

// take returns the next n bytes, and passes over the line break after them.
func (r *replyReader) take(n int) string {
	start := r.next
	r.next += n + len("\r\n")
	if len(r.data) > maxShared {
		return string(r.data[start : start+n])
	}
	if r.shared == "" {
		r.shared = string(r.data)
	}
	return r.shared[start : start+n]
}

func (r *replyReader) value() lua.Value {
	kind := r.data[r.next]
	r.next++
	line := r.data[r.next:]
	line = line[:bytes.IndexByte(line, '\r')]
	switch kind {
	case '+':
		return record("ok", lua.String(r.take(len(line))))
	case '-':
		return record("err", lua.String(r.take(len(line))))
	case '(':
		return record("big_number", lua.String(r.take(len(line))))
	case ',':
		f, _ := lua.ParseNumber(r.take(len(line)))
		return record("double", lua.Number(f))
	}
	r.next += len(line) + len("\r\n")
	switch kind {
	case '_':
		return lua.Nil
	case '#':
		return lua.Bool(line[0] == 't')
	}
	n, _ := strconv.ParseInt(string(line), 10, 64)
	switch {
	case kind == ':':
		return lua.Number(float64(n))
	case n < 0:
		return lua.False
	case kind == '$':
		return lua.String(r.take(int(n)))
	case kind == '=':
		text, t := r.take(int(n)), lua.NewTable(0, 2)
		t.SetField("string", lua.String(text[len("txt:"):]))
		t.SetField("format", lua.String(text[:len("txt")]))
		return record("verbatim_string", t.Value())
	case kind == '%':
		return record("map", r.keyed(int(n), true))
	case kind == '~':
		return record("set", r.keyed(int(n), false))
	}
	t := lua.NewSequence(int(n))
	for i := range int(n) {
		t.SetInt(i+1, r.value())
	}
	return t.Value()
}

// keyed reads a map, or a set as a table whose values are true.
func (r *replyReader) keyed(n int, hasValues bool) lua.Value {
	t := lua.NewTable(0, n)
	for range n {
		key, value := r.value(), lua.True
		if hasValues {
			value = r.value()
		}
		t.Set(key, value)
	}
	return t.Value()
}
