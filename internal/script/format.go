package script

import (
	"math"
	"strconv"
	"strings"

	"github.com/knell-broker/knell/internal/script/lua"
)

// directive is one conversion of string.format. Go's fmt is near to C's printf,
// but counts runes, and differs on %g, signs of unsigned numbers and infinities.
type directive struct {
	flags     string
	width     int
	precision int // -1 for none
	verb      byte
}

var quoter = strings.NewReplacer(`"`, `\"`, `\`, `\\`, "\n", "\\\n", "\r", `\r`, "\x00", `\000`)

func stringFormat(c call) int {
	var buf []byte
	for rest, arg := c.string(1), 1; ; {
		text, spec, found := strings.Cut(rest, "%")
		buf = c.grow(buf, text)
		if !found {
			return c.returnString(string(buf))
		}
		if strings.HasPrefix(spec, "%") {
			buf, rest = append(buf, '%'), spec[1:]
			continue
		}
		arg++
		if arg > c.Top() {
			c.badArgument(arg, "no value")
		}
		var d directive
		d, rest = c.cutDirective(spec)
		buf = c.grow(buf, c.convert(d, arg))
	}
}

func (c call) cutDirective(spec string) (directive, string) {
	rest := strings.TrimLeft(spec, "-+ #0")
	d := directive{flags: spec[:len(spec)-len(rest)], precision: -1}
	if len(d.flags) > 5 {
		c.fail("invalid format (repeated flags)")
	}
	number := func() (n int) {
		for digits := 0; rest != "" && isDigit(rest[0]); digits++ {
			if digits == 2 {
				c.fail("invalid format (width or precision too long)")
			}
			n, rest = 10*n+int(rest[0]-'0'), rest[1:]
		}
		return n
	}
	d.width = number()
	if strings.HasPrefix(rest, ".") {
		rest = rest[1:]
		d.precision = number()
	}
	if rest == "" {
		c.fail("invalid option '%' to 'format'")
	}
	d.verb = rest[0]
	return d, rest[1:]
}

func (c call) convert(d directive, arg int) string {
	switch d.verb {
	case 'd', 'i':
		n := truncate(c.number(arg))
		return d.integer(d.sign(n < 0), strings.TrimPrefix(strconv.FormatInt(n, 10), "-"))
	case 'u', 'o', 'x', 'X':
		return d.unsigned(unsigned(c.number(arg)))
	case 'e', 'E', 'f', 'g', 'G':
		return d.float(c.number(arg))
	case 'c':
		return cString(d.pad("", string([]byte{byte(c.int(arg))}), false))
	case 'q':
		return `"` + quoter.Replace(c.string(arg)) + `"`
	case 's':
		s := c.string(arg)
		if d.precision >= 0 {
			s = s[:min(d.precision, len(s))]
		} else if len(s) >= 100 { // Lua does not pass these through printf
			return s
		}
		return d.pad("", cString(s), false)
	}
	c.fail("invalid option '%" + string([]byte{d.verb}) + "' to 'format'")
	return ""
}

func (d directive) has(flag string) bool { return strings.Contains(d.flags, flag) }

func (d directive) sign(negative bool) string {
	switch {
	case negative:
		return "-"
	case d.has("+"):
		return "+"
	case d.has(" "):
		return " "
	}
	return ""
}

func (d directive) pad(prefix, body string, mayZero bool) string {
	room := max(d.width-len(prefix)-len(body), 0)
	switch {
	case d.has("-"):
		return prefix + body + strings.Repeat(" ", room)
	case d.has("0") && mayZero:
		return prefix + strings.Repeat("0", room) + body
	}
	return strings.Repeat(" ", room) + prefix + body
}

func (d directive) integer(prefix, digits string) string {
	if d.precision == 0 && digits == "0" {
		digits = ""
	}
	return d.pad(prefix, strings.Repeat("0", max(d.precision-len(digits), 0))+digits, d.precision < 0)
}

func (d directive) unsigned(n uint64) string {
	base, prefix := 10, ""
	switch d.verb {
	case 'o':
		base, prefix = 8, "0"
	case 'x', 'X':
		base, prefix = 16, "0x"
	}
	if n == 0 || !d.has("#") {
		prefix = ""
	}
	return d.inCase(d.integer(prefix, strconv.FormatUint(n, base)))
}

func (d directive) float(f float64) string {
	if d.precision < 0 {
		d.precision = 6
	}
	digits := string(lua.AppendFloat(nil, math.Abs(f), d.verb, d.precision))
	return d.inCase(d.pad(d.sign(math.Signbit(f)), digits, isDigit(digits[0])))
}

func (d directive) inCase(text string) string {
	if d.verb <= 'Z' {
		return strings.ToUpper(text)
	}
	return text
}
