package script

import (
	"slices"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

func (r *rewriter) exprs(exprs []ast.Expr) {
	for i, e := range exprs {
		exprs[i] = r.expr(e)
	}
}

func (r *rewriter) expr(expr ast.Expr) ast.Expr {
	if expr == nil {
		return nil
	}
	r.descend(expr)
	defer func() { r.depth-- }()
	switch e := expr.(type) {
	case *ast.NumberExpr:
		if _, ok := parseNumber(e.Value); !ok {
			refuse(e, "malformed number near '"+e.Value+"'")
		}
		if !strings.ContainsAny(e.Value, ".eExX") {
			e.Value += ".0" // or 0010 is octal
		} else if strings.ContainsAny(e.Value, "xX") {
			e.Value += "p0" // or 64 bits overflow
		}
		r.literal(e.Value)
	case *ast.StringExpr:
		r.literal(e.Value)
	case *ast.IdentExpr:
		r.literal(e.Value)
	case *ast.AttrGetExpr:
		e.Object, e.Key = r.expr(e.Object), r.expr(e.Key)
	case *ast.TableExpr:
		return r.table(e)
	case *ast.FuncCallExpr:
		r.literal(e.Method)
		e.Func, e.Receiver = r.expr(e.Func), r.expr(e.Receiver)
		r.exprs(e.Args)
	case *ast.LogicalOpExpr:
		e.Lhs, e.Rhs = r.expr(e.Lhs), r.expr(e.Rhs)
	case *ast.RelationalOpExpr:
		e.Lhs, e.Rhs = r.expr(e.Lhs), r.expr(e.Rhs)
	case *ast.ArithmeticOpExpr:
		e.Lhs, e.Rhs = r.expr(e.Lhs), r.expr(e.Rhs)
	case *ast.StringConcatOpExpr:
		return r.concat(e)
	case *ast.UnaryMinusOpExpr:
		e.Expr = r.expr(e.Expr)
	case *ast.UnaryNotOpExpr:
		e.Expr = r.expr(e.Expr)
	case *ast.UnaryLenOpExpr:
		e.Expr = r.expr(e.Expr)
	case *ast.FunctionExpr:
		r.functions++
		r.block(e.Stmts)
	}
	return expr
}

// literal accounts for a constant, which the compiler seeks among all the others.
func (r *rewriter) literal(text string) {
	if r.literals == nil {
		r.literals = map[string]bool{}
	}
	r.literals[text] = true
	r.work += len(r.literals)
}

// concat makes a call of `a .. b .. c`. The instruction prints numbers in Go's
// way, and builds a string of any size.
func (r *rewriter) concat(e *ast.StringConcatOpExpr) ast.Expr {
	operands := []ast.Expr{e.Lhs, e.Rhs}
	for {
		rest, ok := operands[len(operands)-1].(*ast.StringConcatOpExpr)
		if !ok {
			break
		}
		operands = append(operands[:len(operands)-1], rest.Lhs, rest.Rhs)
	}
	r.exprs(operands)
	single(operands[len(operands)-1])
	return callIntrinsic(e, "concat", operands...)
}

// bound lets a numeric for take strings, as in `for i = 1, ARGV[1]`.
func (r *rewriter) bound(expr ast.Expr) ast.Expr {
	switch expr = r.expr(expr); expr.(type) {
	case nil, *ast.NumberExpr, *ast.UnaryLenOpExpr, *ast.UnaryMinusOpExpr, *ast.ArithmeticOpExpr:
		return expr
	}
	return callIntrinsic(expr, "bound", expr)
}

// table avoids the constructors whose elements gopher-lua misplaces. It stores
// them in batches, and miscounts when a batch is followed by a keyed field or
// by multiple values.
func (r *rewriter) table(e *ast.TableExpr) ast.Expr {
	var keyed, listed []*ast.Field
	for i, field := range e.Fields {
		field.Key, field.Value = r.expr(field.Key), r.expr(field.Value)
		if field.Key != nil || i < len(e.Fields)-1 {
			single(field.Value)
		}
		if field.Key != nil {
			keyed = append(keyed, field)
		} else {
			listed = append(listed, field)
		}
	}
	if len(listed) < lua.FieldsPerFlush {
		return e
	}
	if len(listed) > 511*lua.FieldsPerFlush { // the batch's number has nine bits
		refuse(e, "too many items in a constructor")
	}
	e.Fields = slices.Concat(keyed, listed)
	last := listed[len(listed)-1].Value
	if !multiple(last) {
		return e
	}
	e.Fields = e.Fields[:len(e.Fields)-1]
	return callIntrinsic(e, "extend", e, at(e, &ast.NumberExpr{Value: strconv.Itoa(len(listed) - 1)}), last)
}

// multiple reports whether an expression can have any number of values.
func multiple(expr ast.Expr) bool {
	switch e := expr.(type) {
	case *ast.FuncCallExpr:
		return !e.AdjustRet
	case *ast.Comma3Expr:
		return !e.AdjustRet
	}
	return false
}

// single cuts an expression to one value, as parentheses do.
func single(expr ast.Expr) {
	switch e := expr.(type) {
	case *ast.FuncCallExpr:
		e.AdjustRet = true
	case *ast.Comma3Expr:
		e.AdjustRet = true
	}
}
