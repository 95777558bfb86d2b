package syntax

func (p *parser) expression() Expr { return p.operation(0) }

func (p *parser) expressions() []Expr {
	list := []Expr{p.expression()}
	for p.accept(",") {
		list = append(list, p.expression())
	}
	return list
}

// operation parses an expression whose operators all bind more tightly than floor.
func (p *parser) operation(floor int) Expr {
	p.descend()
	left := p.unary()
	for p.token.kind.precedence() > floor {
		op, rightFloor := p.token.kind, p.token.kind.precedence()
		if op == Concat || op == Power { // they group from the right
			rightFloor--
		}
		p.advance()
		right := p.operation(rightFloor)
		left = &Binary{op, left, right, p.previous.line}
	}
	p.ascend()
	return left
}

func (p *parser) unary() Expr {
	op := p.token.kind
	if op != Not && op != Minus && op != Length {
		return p.operand()
	}
	p.advance()
	operand := p.operation(unaryPrecedence)
	if n, ok := operand.(Number); ok && op == Minus {
		return -n
	}
	return &Unary{op, operand, p.previous.line}
}

func (p *parser) operand() Expr {
	switch t := p.token; {
	case p.accept(tokenNumber):
		return Number(t.number)
	case p.accept(tokenString):
		return String(t.value)
	case p.accept("nil"):
		return Nil{}
	case p.accept("true"), p.accept("false"):
		return Bool(t.kind == "true")
	case p.accept("function"):
		return p.functionBody(p.token.line, false)
	case t.kind == "{":
		return p.table()
	case t.kind == "...":
		if !p.function.vararg {
			p.fail("cannot use '...' outside a vararg function")
		}
		p.function.usesVarargs = true
		p.advance()
		return Varargs{}
	}
	return p.suffixed()
}

// suffixed parses a name or a parenthesis, and the indexes and calls that follow it.
func (p *parser) suffixed() (e Expr) {
	switch opener := p.token; {
	case opener.kind == tokenName:
		e = p.variable()
	case p.accept("("):
		e = &Paren{p.expression()}
		p.expectCloser(")", opener)
	default:
		p.fail("unexpected symbol")
	}
	for {
		switch next := p.token.kind; {
		case p.accept("."):
			key := String(p.name())
			e = &Index{e, key, p.previous.line}
		case p.accept("["):
			key := p.expression()
			p.expect("]")
			e = &Index{e, key, p.previous.line}
		case p.accept(":"):
			e = p.call(e, p.name())
		case next == "(" || next == "{" || next == tokenString:
			e = p.call(e, "")
		default:
			return e
		}
	}
}

func (p *parser) call(callee Expr, method string) Expr {
	opener := p.token
	call := &Call{Callee: callee, Method: method, Line: opener.line}
	switch opener.kind {
	case tokenString, "{":
		call.Args = []Expr{p.operand()}
	case "(":
		if p.previous.kind == ")" && p.previous.line != opener.line {
			p.fail("ambiguous syntax (function call x new statement)")
		}
		p.advance()
		if p.token.kind != ")" {
			call.Args = p.expressions()
		}
		p.expectCloser(")", opener)
	default:
		p.fail("function arguments expected")
	}
	return call
}

func (p *parser) table() Expr {
	opener, table := p.token, &Table{}
	p.advance()
	for more := true; more && p.token.kind != "}"; more = p.accept(",") || p.accept(";") {
		var field Field
		if p.accept("[") {
			field.Key = p.expression()
			p.expect("]")
			p.expect("=")
		} else if p.token.kind == tokenName && p.following() == "=" {
			field.Key = String(p.name())
			p.advance()
		}
		field.Value = p.expression()
		field.Line = p.previous.line
		table.Fields = append(table.Fields, field)
	}
	p.expectCloser("}", opener)
	return table
}

// functionBody parses from the parameters to the end.
func (p *parser) functionBody(line int, isMethod bool) *Function {
	outer, f := p.function, &Function{}
	p.function = &function{line: line}
	if isMethod {
		f.Params = append(f.Params, p.declare("self"))
	}
	p.expect("(")
	for more := p.token.kind != ")"; more; more = !f.Vararg && p.accept(",") {
		switch {
		case p.accept("..."):
			f.Vararg, p.function.vararg, f.Arg = true, true, p.declare("arg")
		case p.accept(tokenName):
			f.Params = append(f.Params, p.declare(p.previous.text))
		default:
			p.fail("<name> or '...' expected")
		}
	}
	p.expect(")")
	f.Body = p.block()
	p.expectCloser("end", token{kind: "function", line: line})
	if f.Vararg && !f.Arg.used {
		f.Arg = nil
	}
	f.NilArg = p.function.usesVarargs
	p.closeScope(0)
	p.function = outer
	return f
}
