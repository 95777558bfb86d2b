package syntax

func (p *parser) block() []Stmt {
	s := p.openScope()
	body := p.statements()
	p.closeScope(s)
	return body
}

func (p *parser) atBlockEnd() bool {
	switch p.token.kind {
	case "end", "else", "elseif", "until", tokenEOF:
		return true
	}
	return false
}

func (p *parser) skipSemicolons() {
	for p.token.kind == ";" {
		p.advance()
	}
}

// statements parses a block, and leaves its scope open.
func (p *parser) statements() (body []Stmt) {
	p.descend()
	p.skipSemicolons()
	for last := false; !last && !p.atBlockEnd(); p.skipSemicolons() {
		last = p.token.kind == "return" || p.token.kind == "break"
		body = append(body, p.statement())
	}
	p.ascend()
	return body
}

func (p *parser) statement() Stmt {
	switch opener := p.token; {
	case p.accept("local"):
		return p.local()
	case p.accept("if"):
		return p.ifStatement(opener)
	case p.accept("while"):
		loop := &While{Cond: p.expression()}
		p.expect("do")
		loop.Body = p.loopBody(opener)
		return loop
	case p.accept("repeat"):
		return p.repeat(opener)
	case p.accept("for"):
		s := p.openScope()
		loop := p.forStatement(opener)
		p.closeScope(s)
		return loop
	case p.accept("do"):
		body := p.block()
		p.expectCloser("end", opener)
		return &Do{body}
	case p.accept("function"):
		return p.functionStatement(opener)
	case p.accept("return"):
		if p.atBlockEnd() || p.token.kind == ";" {
			return &Return{}
		}
		return &Return{p.expressions()}
	case p.accept("break"):
		if p.function.loops == 0 {
			p.fail("no loop to break")
		}
		return Break{}
	}
	return p.callOrAssignment()
}

func (p *parser) names() []string {
	names := []string{p.name()}
	for p.accept(",") {
		names = append(names, p.name())
	}
	return names
}

func (p *parser) local() Stmt {
	if p.accept("function") {
		v := p.declare(p.name())
		definition := p.functionBody(p.token.line, false)
		v.assigned = v.assigned || v.captured // a function that names itself does so before it has a value
		return &DeclareFunction{v, definition}
	}
	names, declaration := p.names(), &Declare{}
	if p.accept("=") {
		declaration.Values = p.expressions()
	}
	declaration.Names = p.declareAll(names)
	return declaration
}

func (p *parser) ifStatement(opener token) Stmt {
	s := &If{}
	for more := true; more; more = p.accept("elseif") {
		cond := p.expression()
		p.expect("then")
		s.Branches = append(s.Branches, Branch{cond, p.block()})
	}
	if p.accept("else") {
		s.Else = p.block()
	}
	p.expectCloser("end", opener)
	return s
}

func (p *parser) loopBody(opener token) []Stmt {
	p.function.loops++
	body := p.block()
	p.function.loops--
	p.expectCloser("end", opener)
	return body
}

func (p *parser) repeat(opener token) Stmt {
	s := p.openScope()
	p.function.loops++
	loop := &Repeat{Body: p.statements()}
	p.function.loops--
	p.expectCloser("until", opener)
	loop.Cond = p.expression() // it sees the body's locals
	p.closeScope(s)
	return loop
}

func (p *parser) forStatement(opener token) Stmt {
	names := p.names()
	if len(names) == 1 && p.accept("=") {
		loop := &NumericFor{Start: p.expression(), Step: Number(1)}
		p.expect(",")
		loop.Limit = p.expression()
		if p.accept(",") {
			loop.Step = p.expression()
		}
		p.expect("do")
		loop.Name, loop.Line = p.declare(names[0]), p.previous.line
		loop.Body = p.loopBody(opener)
		return loop
	}
	if len(names) == 1 && p.token.kind != "in" {
		p.fail("'=' or 'in' expected")
	}
	p.expect("in")
	loop := &GenericFor{Line: p.token.line}
	loop.Values = p.expressions()
	p.expect("do")
	loop.Names = p.declareAll(names)
	loop.Body = p.loopBody(opener)
	return loop
}

func (p *parser) functionStatement(opener token) Stmt {
	target, isMethod := p.variable(), false
	for !isMethod && (p.accept(".") || p.accept(":")) {
		isMethod = p.previous.kind == ":"
		target = &Index{target, String(p.name()), opener.line}
	}
	return &Assign{[]Expr{p.target(target)}, []Expr{p.functionBody(opener.line, isMethod)}, opener.line}
}

func (p *parser) callOrAssignment() Stmt {
	first := p.suffixed()
	if call, ok := first.(*Call); ok {
		return call
	}
	targets := []Expr{p.target(first)}
	for p.accept(",") {
		targets = append(targets, p.target(p.suffixed()))
	}
	p.expect("=")
	values := p.expressions()
	return &Assign{targets, values, p.previous.line}
}

// target checks that an expression can be assigned to, and notes that it is.
func (p *parser) target(e Expr) Expr {
	switch e := e.(type) {
	case Local:
		e.assigned = true
	case *Global, *Index:
	default:
		p.fail("syntax error")
	}
	return e
}
