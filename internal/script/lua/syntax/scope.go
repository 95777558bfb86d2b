package syntax

import (
	"fmt"
	"slices"
)

const maxLocals = 200 // in scope at once in one function, as in Lua

// function is what the parser knows of a function that it is in.
type function struct {
	line        int // 0 for a chunk
	vararg      bool
	usesVarargs bool
	loops       int // around the current statement
	locals      []*Variable
}

// scope is how many locals were in scope when a block began.
type scope int

func (p *parser) openScope() scope { return scope(len(p.function.locals)) }

func (p *parser) closeScope(s scope) {
	f := p.function
	for _, v := range slices.Backward(f.locals[s:]) {
		p.visible[v.Name] = v.shadows
	}
	f.locals = f.locals[:s]
}

func (p *parser) declare(name string) *Variable {
	f := p.function
	if len(f.locals) == maxLocals {
		who := "main function"
		if f.line > 0 {
			who = fmt.Sprint("function at line ", f.line)
		}
		panic(&Error{p.line, fmt.Sprintf("%s has more than %d local variables", who, maxLocals)})
	}
	v := &Variable{Name: name, owner: f, shadows: p.visible[name]}
	f.locals, p.visible[name] = append(f.locals, v), v
	return v
}

func (p *parser) declareAll(names []string) []*Variable {
	variables := make([]*Variable, len(names))
	for i, name := range names {
		variables[i] = p.declare(name)
	}
	return variables
}

// variable parses a name, and finds what it stands for.
func (p *parser) variable() Expr {
	name := p.name()
	v := p.visible[name]
	if v == nil {
		return &Global{name, p.previous.line}
	}
	v.used = true
	v.captured = v.captured || v.owner != p.function
	return Local{v}
}
