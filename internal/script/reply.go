package script

import (
	"errors"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/knell-broker/knell/internal/resp"
)

var (
	errReplyDepth = errors.New("ERR reached lua stack limit")
	errReplySize  = errors.New("ERR Script reply is too large")
	lineBreaks    = strings.NewReplacer("\r", " ", "\n", " ")
)

// replier writes what a script returns. It runs no metamethods.
type replier struct {
	*state
	out   *resp.Writer
	start int // of this reply in out.Buf
}

func (r replier) value(v lua.LValue, depth int) {
	before := len(r.out.Buf)
	r.spend(1)
	switch v := v.(type) {
	case lua.LString:
		r.out.String(string(v))
	case lua.LNumber:
		r.out.Int(truncate(float64(v)))
	case lua.LBool:
		r.boolean(bool(v))
	case *lua.LTable:
		if depth == maxNesting {
			panic(halt{errReplyDepth})
		}
		if !r.tagged(v, depth) {
			r.array(v, depth)
		}
	default:
		r.out.Null()
	}
	// Tables that share their parts can stand for a reply of any size.
	if before-r.start > maxString {
		panic(halt{errReplySize})
	}
}

func (r replier) boolean(b bool) {
	switch {
	case r.resp3 && r.out.RESP3:
		r.line("#", strconv.FormatBool(b)[:1])
	case r.resp3 || b:
		r.out.Flag(b)
	default:
		r.out.Null()
	}
}

func (r replier) array(t *lua.LTable, depth int) {
	n := 0
	for t.RawGetInt(n+1) != lua.LNil {
		n++
	}
	r.out.Array(n)
	for i := range n {
		r.value(t.RawGetInt(i+1), depth+1)
	}
}

// tagged writes a table whose field names its type, if it is one.
func (r replier) tagged(t *lua.LTable, depth int) bool {
	if text, ok := t.RawGetString("err").(lua.LString); ok {
		r.out.Error(strings.TrimRight(cString(string(text)), "\r\n"))
	} else if text, ok := t.RawGetString("ok").(lua.LString); ok {
		r.out.Status(cString(string(text)))
	} else if f, ok := t.RawGetString("double").(lua.LNumber); ok {
		r.out.Double(float64(f))
	} else if digits, ok := t.RawGetString("big_number").(lua.LString); ok {
		r.bigNumber(lineBreaks.Replace(string(digits)))
	} else if v, ok := t.RawGetString("verbatim_string").(*lua.LTable); ok && r.verbatim(v) {
		return true
	} else if pairs, ok := t.RawGetString("map").(*lua.LTable); ok {
		count, _ := r.shape(pairs)
		r.out.Map(count)
		for key, value := range entries(pairs) {
			r.value(key, depth+1)
			r.value(value, depth+1)
		}
	} else if members, ok := t.RawGetString("set").(*lua.LTable); ok {
		count, _ := r.shape(members)
		r.out.Set(count)
		for member := range entries(members) {
			r.value(member, depth+1)
		}
	} else {
		return false
	}
	return true
}

func (r replier) bigNumber(digits string) {
	if r.out.RESP3 {
		r.line("(", digits)
	} else {
		r.out.String(digits)
	}
}

func (r replier) verbatim(t *lua.LTable) bool {
	format, hasFormat := t.RawGetString("format").(lua.LString)
	text, hasText := t.RawGetString("string").(lua.LString)
	switch {
	case !hasFormat || !hasText:
		return false
	case r.out.RESP3:
		r.line("=", strconv.Itoa(len("txt:")+len(text)))
		r.line((cString(string(format)) + "   ")[:3]+":", string(text))
	default:
		r.out.String(string(text))
	}
	return true
}

func (r replier) line(prefix, text string) {
	r.out.Buf = append(append(append(r.out.Buf, prefix...), text...), "\r\n"...)
}
