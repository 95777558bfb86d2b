package monitor

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// visible turns any bytes into text in which nothing hides or reorders its
// neighbours. Backslashes are doubled, so no two names give the same text.
func visible(name string) string {
	var b strings.Builder
	for len(name) > 0 {
		r, size := utf8.DecodeRuneInString(name)
		switch {
		case r == '\\':
			b.WriteString(`\\`)
		case size == 1 && (r < ' ' || r > '~'): // a control character, or not UTF-8
			fmt.Fprintf(&b, `\x%02x`, name[0])
		case !unicode.IsPrint(r) || unicode.In(r, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector):
			fmt.Fprintf(&b, `\u{%x}`, r)
		default:
			b.WriteRune(r)
		}
		name = name[size:]
	}
	return b.String()
}
