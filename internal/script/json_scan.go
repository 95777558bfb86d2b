package script

import (
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/knell-broker/knell/internal/script/lua"
)

// tokenKind is what cjson's errors call a token, or what they say is wrong with it.
type tokenKind string

const (
	tokenObject    tokenKind = "T_OBJ_BEGIN"
	tokenObjectEnd tokenKind = "T_OBJ_END"
	tokenArray     tokenKind = "T_ARR_BEGIN"
	tokenArrayEnd  tokenKind = "T_ARR_END"
	tokenColon     tokenKind = "T_COLON"
	tokenComma     tokenKind = "T_COMMA"
	tokenEnd       tokenKind = "T_END"
	tokenString    tokenKind = "T_STRING"
	tokenNumber    tokenKind = "T_NUMBER"
	tokenBoolean   tokenKind = "T_BOOLEAN"
	tokenNull      tokenKind = "T_NULL"
)

type token struct {
	kind  tokenKind
	start int
	value lua.Value // of a scalar
}

var punctuation = [256]tokenKind{
	'{': tokenObject, '}': tokenObjectEnd, '[': tokenArray, ']': tokenArrayEnd,
	':': tokenColon, ',': tokenComma, 0: tokenEnd,
}

func (d *jsonDecoder) scan() token {
	rest := strings.TrimLeft(d.text[min(d.next, len(d.text)):], " \t\n\r")
	d.next = len(d.text) - len(rest)
	switch first := byteAt(rest, 0); {
	case punctuation[first] != "":
		return d.take(1, punctuation[first], lua.Nil)
	case first == '"':
		return d.scanString()
	case strings.HasPrefix(rest, "true"):
		return d.take(len("true"), tokenBoolean, lua.True)
	case strings.HasPrefix(rest, "false"):
		return d.take(len("false"), tokenBoolean, lua.False)
	case strings.HasPrefix(rest, "null"):
		return d.take(len("null"), tokenNull, lua.Null)
	}
	return d.scanNumber(rest)
}

func (d *jsonDecoder) take(n int, kind tokenKind, value lua.Value) token {
	d.next += n
	return token{kind, d.next - n, value}
}

var (
	// cjson leaves numbers to strtod, and by default accepts all that it does.
	strtodPrefix = regexp.MustCompile(`^(?i)[-+]?(inf(inity)?|nan|0x[\da-f]+\.?[\da-f]*(p[-+]?\d+)?|(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)`)
	laxNumber    = regexp.MustCompile(`^(?i)(\+|-?(inf|nan|0[x\d]))`)
)

func (d *jsonDecoder) scanNumber(rest string) token {
	plain := rest[:len(rest)-len(strings.TrimLeft(rest, "0123456789.-"))]
	lax := (plain == "" || d.decodeInvalid == "off") && laxNumber.MatchString(rest)
	if first := byteAt(rest, 0); first != '-' && !isDigit(first) && (!lax || d.decodeInvalid == "off") {
		return d.take(0, "invalid token", lua.Nil)
	}
	f, err := strconv.ParseFloat(plain, 64)
	if err != nil || isLetter(byteAt(rest, len(plain))) { // too rare to mind the regexp's cost
		plain = strtodPrefix.FindString(rest)
		f, _ = lua.ParseNumber(plain)
	}
	if plain == "" || lax && d.decodeInvalid == "off" {
		return d.take(0, "invalid number", lua.Nil)
	}
	return d.take(len(plain), tokenNumber, lua.Number(f))
}

func (d *jsonDecoder) scanString() token {
	start := d.next + 1
	plain := start
	for plain < len(d.text) && d.text[plain] != '"' && d.text[plain] != '\\' && d.text[plain] != 0 {
		plain++
	}
	if byteAt(d.text, plain) == '"' && len(d.text) <= maxShared {
		return d.take(plain+1-d.next, tokenString, lua.String(d.text[start:plain]))
	}
	buf := []byte(d.text[start:plain])
	for i := plain; ; {
		d.Spend(1)
		switch b := byteAt(d.text, i); b {
		case '"':
			return d.take(i+1-d.next, tokenString, lua.String(string(buf)))
		case 0:
			return token{kind: "unexpected end of string", start: i}
		case '\\':
			letter := byteAt(d.text, i+1)
			if n := strings.IndexByte(jsonEscapes, letter); n >= 0 {
				buf, i = append(buf, jsonEscaped[n]), i+2
			} else if r, size := unicodeEscape(d.text[i:]); size > 0 {
				buf, i = utf8.AppendRune(buf, r), i+size
			} else if letter == 'u' {
				return token{kind: "invalid unicode escape code", start: i}
			} else {
				return token{kind: "invalid escape code", start: i}
			}
		default:
			buf, i = append(buf, b), i+1
		}
	}
}

// unicodeEscape reads \uXXXX, or a surrogate pair of them. size is 0 if it is invalid.
func unicodeEscape(text string) (r rune, size int) {
	const unit = len(`\uXXXX`)
	codeUnit := func(text string) rune {
		if len(text) >= unit && strings.HasPrefix(text, `\u`) {
			if n, err := strconv.ParseUint(text[2:unit], 16, 16); err == nil {
				return rune(n)
			}
		}
		return -1
	}
	r = codeUnit(text)
	if r < 0 {
		return 0, 0
	}
	if !utf16.IsSurrogate(r) {
		return r, unit
	}
	r = utf16.DecodeRune(r, codeUnit(text[unit:]))
	if r == utf8.RuneError {
		return 0, 0
	}
	return r, 2 * unit
}
