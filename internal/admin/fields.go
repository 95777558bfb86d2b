package admin

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// Fields collects the lines of INFO.
type Fields struct{ text strings.Builder }

// Text adds a field. Control characters become spaces, so a value cannot start
// a field of its own.
func (f *Fields) Text(name, value string) {
	value = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, value)
	f.text.WriteString(name + ":" + value + "\r\n")
}

// Int adds a number.
func (f *Fields) Int(name string, value int64) { f.Text(name, strconv.FormatInt(value, 10)) }

// Flag adds a 1 or a 0.
func (f *Fields) Flag(name string, set bool) {
	if set {
		f.Int(name, 1)
	} else {
		f.Int(name, 0)
	}
}

func (f *Fields) bytes(name string, n int64) {
	f.Int(name, n)
	human := fmt.Sprintf("%dB", n)
	for i, unit := range "KMGT" {
		if scale := int64(1) << (10 * (i + 1)); n >= scale {
			human = fmt.Sprintf("%.2f%c", float64(n)/float64(scale), unit)
		}
	}
	f.Text(name+"_human", human)
}
