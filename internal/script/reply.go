package script

import (
	"errors"
	"strconv"
	"strings"

	"github.com/knell-broker/knell/internal/redis/resp"
	"github.com/knell-broker/knell/internal/script/lua"
)

var (
	errReplyDepth = errors.New("ERR reached lua stack limit")
	errReplySize  = errors.New("ERR Script reply is too large")
	lineBreaks    = strings.NewReplacer("\r", " ", "\n", " ")
)

// replier writes what a script returns. It runs no metamethods.
type replier struct {
	call
	out   *resp.Writer
	start int // of this reply in out.Buf
}

func (r replier) value(v lua.Value, depth int) {
	before := len(r.out.Buf)
	r.Spend(1)
	r.SpendOn(v)
	switch v.Type() {
	case lua.TypeString:
		r.out.String(v.String())
	case lua.TypeNumber:
		f, _ := v.AsNumber()
		r.out.Int(truncate(f))
	case lua.TypeBool:
		r.boolean(v.IsTrue())
	case lua.TypeTable:
		if depth == maxNesting {
			panic(halt{errReplyDepth})
		}
		if !r.tagged(v.AsTable(), depth) {
			r.array(v.AsTable(), depth)
		}
	default:
		r.out.Null()
	}
	// Tables that share their parts can stand for a reply of any size.
	if before-r.start > lua.MaxString {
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

func (r replier) array(t *lua.Table, depth int) {
	n := r.FirstBorder(t)
	r.out.Array(n)
	for i := range n {
		r.value(t.GetInt(i+1), depth+1)
	}
}

// tagged writes a table whose field names its type, if it is one.
func (r replier) tagged(t *lua.Table, depth int) bool {
	if text, ok := r.text(t, "err"); ok {
		r.out.Error(strings.TrimRight(cString(text), "\r\n"))
	} else if text, ok := r.text(t, "ok"); ok {
		r.out.Status(cString(text))
	} else if f, ok := t.GetField("double").AsNumber(); ok {
		r.out.Double(f)
	} else if digits, ok := r.text(t, "big_number"); ok {
		r.bigNumber(lineBreaks.Replace(digits))
	} else if v := t.GetField("verbatim_string").AsTable(); v != nil && r.verbatim(v) {
		return true
	} else if pairs := t.GetField("map").AsTable(); pairs != nil {
		count, _ := r.shape(pairs)
		r.out.Map(count)
		for key, value := range r.Pairs(pairs) {
			r.value(key, depth+1)
			r.value(value, depth+1)
		}
	} else if members := t.GetField("set").AsTable(); members != nil {
		count, _ := r.shape(members)
		r.out.Set(count)
		for member := range r.Pairs(members) {
			r.value(member, depth+1)
		}
	} else {
		return false
	}
	return true
}

// text returns a field, if it is a string.
func (r replier) text(t *lua.Table, name string) (string, bool) {
	v := t.GetField(name)
	r.SpendOn(v)
	return v.AsString()
}

func (r replier) bigNumber(digits string) {
	if r.out.RESP3 {
		r.line("(", digits)
	} else {
		r.out.String(digits)
	}
}

func (r replier) verbatim(t *lua.Table) bool {
	format, hasFormat := r.text(t, "format")
	text, hasText := r.text(t, "string")
	switch {
	case !hasFormat || !hasText:
		return false
	case r.out.RESP3:
		r.line("=", strconv.Itoa(len("txt:")+len(text)))
		r.line((cString(format) + "   ")[:3]+":", text)
	default:
		r.out.String(text)
	}
	return true
}

func (r replier) line(prefix, text string) {
	r.out.Buf = append(append(append(r.out.Buf, prefix...), text...), "\r\n"...)
}
