package syntax

// Token is a kind of token. A keyword or a symbol is its own spelling.
type Token string

// The operators.
const (
	Or           Token = "or"
	And          Token = "and"
	Not          Token = "not"
	Less         Token = "<"
	Greater      Token = ">"
	LessEqual    Token = "<="
	GreaterEqual Token = ">="
	NotEqual     Token = "~="
	Equal        Token = "=="
	Concat       Token = ".."
	Plus         Token = "+"
	Minus        Token = "-"
	Times        Token = "*"
	Divide       Token = "/"
	Modulo       Token = "%"
	Power        Token = "^"
	Length       Token = "#"
)

const (
	tokenName   Token = "<name>"
	tokenNumber Token = "<number>"
	tokenString Token = "<string>"
	tokenEOF    Token = "<eof>"
)

type token struct {
	kind   Token
	text   string // as an error shows it
	value  string // of a string
	number float64
	line   int // on which it ends
}

// longSymbols are those of more than one byte, each before its prefixes.
var longSymbols = []Token{"...", Concat, Equal, NotEqual, LessEqual, GreaterEqual}

func isKeyword(word string) bool {
	switch word {
	case "and", "break", "do", "else", "elseif", "end", "false", "for", "function", "if", "in",
		"local", "nil", "not", "or", "repeat", "return", "then", "true", "until", "while":
		return true
	}
	return false
}

const unaryPrecedence = 7

// precedence says how tightly a binary operator binds. It is 0 for other tokens.
func (t Token) precedence() int {
	switch t {
	case Or:
		return 1
	case And:
		return 2
	case Less, Greater, LessEqual, GreaterEqual, NotEqual, Equal:
		return 3
	case Concat:
		return 4
	case Plus, Minus:
		return 5
	case Times, Divide, Modulo:
		return 6
	case Power:
		return unaryPrecedence + 1
	}
	return 0
}
