package script

import (
	"bytes"
	"strconv"

	lua "github.com/yuin/gopher-lua"
)

// fromReply converts the first reply in data, which is the host's and so is well
// formed, and returns the rest.
func (c call) fromReply(data []byte) (lua.LValue, []byte) {
	line, rest, _ := bytes.Cut(data[1:], []byte("\r\n"))
	switch data[0] {
	case '+':
		return record("ok", lua.LString(line)), rest
	case '-':
		return record("err", lua.LString(line)), rest
	case '_':
		return lua.LNil, rest
	case '#':
		return lua.LBool(line[0] == 't'), rest
	case '(':
		return record("big_number", lua.LString(line)), rest
	case ',':
		f, _ := parseNumber(string(line))
		return record("double", lua.LNumber(f)), rest
	}
	n, _ := strconv.ParseInt(string(line), 10, 64)
	switch {
	case data[0] == ':':
		return lua.LNumber(n), rest
	case n < 0:
		return lua.LFalse, rest
	case data[0] == '$':
		return lua.LString(rest[:n]), rest[n+2:]
	case data[0] == '=':
		t := record("string", lua.LString(rest[len("txt:"):n]))
		t.RawSetString("format", lua.LString(rest[:len("txt")]))
		return record("verbatim_string", t), rest[n+2:]
	}
	return c.fromAggregate(data[0], int(n), rest)
}

func (c call) fromAggregate(kind byte, n int, rest []byte) (lua.LValue, []byte) {
	var key, value lua.LValue
	if kind == '*' {
		if n > maxArray {
			c.refuse("reply has too many elements for a script")
		}
		t := newTable(n, 0)
		for i := range n {
			value, rest = c.fromReply(rest)
			t.RawSetInt(i+1, value)
		}
		return t, rest
	}
	t, tag := newTable(0, n), "set"
	if kind == '%' {
		tag = "map"
	}
	for range n {
		key, rest = c.fromReply(rest)
		if value = lua.LTrue; kind == '%' {
			value, rest = c.fromReply(rest)
		}
		c.RawSet(t, key, value)
	}
	return record(tag, t), rest
}
