package syntax

import "fmt"

// maxLevels bounds the nesting of blocks and expressions, and so the parser's recursion.
const maxLevels = 1000

// parser descends recursively. Like the lexer, it fails by panicking with an *Error.
type parser struct {
	lexer
	token    token // the next one
	previous token
	levels   int

	function *function
	visible  map[string]*Variable
}

// Parse parses a chunk, which is the body of a function that takes "...". An error
// is an [*Error].
func Parse(source string) (chunk *Function, err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case *Error:
			chunk, err = nil, cause
		default:
			panic(cause)
		}
	}()
	p := parser{lexer: lexer{source: source, line: 1}, visible: map[string]*Variable{}}
	p.function = &function{vararg: true}
	p.advance()
	chunk = &Function{Vararg: true, Body: p.block()}
	p.expect(tokenEOF)
	return chunk, nil
}

func (p *parser) fail(reason string) { p.failNear(reason, p.token.text) }

func (p *parser) advance() { p.previous, p.token = p.token, p.scan() }

// following returns the kind of the token after the next.
func (p *parser) following() Token {
	ahead := p.lexer
	return ahead.scan().kind
}

func (p *parser) accept(kind Token) bool {
	if p.token.kind != kind {
		return false
	}
	p.advance()
	return true
}

func (p *parser) expect(kind Token) {
	if !p.accept(kind) {
		p.fail("'" + string(kind) + "' expected")
	}
}

// expectCloser expects the token that ends what opener began.
func (p *parser) expectCloser(kind Token, opener token) {
	if p.token.kind != kind && opener.line != p.line {
		p.fail(fmt.Sprintf("'%s' expected (to close '%s' at line %d)", kind, opener.kind, opener.line))
	}
	p.expect(kind)
}

func (p *parser) name() string {
	p.expect(tokenName)
	return p.previous.text
}

func (p *parser) descend() {
	p.levels++
	if p.levels > maxLevels {
		panic(&Error{p.line, "chunk has too many syntax levels"})
	}
}

func (p *parser) ascend() { p.levels-- }
