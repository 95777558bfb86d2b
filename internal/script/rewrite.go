package script

import (
	"slices"
	"strconv"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// rewriter replaces what gopher-lua compiles wrongly with equivalents that it
// compiles well, and refuses a chunk that would overwhelm its recursive
// compiler. It refuses by panicking with a *lua.CompileError.
type rewriter struct {
	depth    int
	literals map[string]bool
	work     int // an estimate of the compiler's

	functions, breaks int // seen so far
}

func refuse(at ast.PositionHolder, reason string) {
	panic(&lua.CompileError{Line: at.Line(), Message: reason})
}

// at gives a new node the position of the one it stands for.
func at[Node ast.PositionHolder](origin ast.PositionHolder, node Node) Node {
	node.SetLine(origin.Line())
	node.SetLastLine(origin.LastLine())
	return node
}

func (r *rewriter) descend(node ast.PositionHolder) {
	if r.depth++; r.depth > maxSyntaxLevels {
		refuse(node, "chunk has too many syntax levels")
	}
	if r.work += r.depth; r.work > maxCompileWork {
		refuse(node, "chunk is too complex")
	}
}

func (r *rewriter) block(stmts []ast.Stmt) []ast.Stmt {
	for i, stmt := range stmts {
		r.descend(stmt)
		functions, breaks := r.functions, r.breaks
		stmts[i] = r.stmt(stmt)
		switch stmt.(type) {
		case *ast.WhileStmt, *ast.RepeatStmt, *ast.NumberForStmt, *ast.GenericForStmt:
			if r.functions > functions && r.breaks > breaks {
				stmts[i] = closing(stmts[i])
			}
		}
		r.depth--
	}
	return stmts
}

func (r *rewriter) stmt(stmt ast.Stmt) ast.Stmt {
	switch s := stmt.(type) {
	case *ast.AssignStmt:
		r.exprs(s.Lhs)
		r.exprs(s.Rhs)
		return assignment(s)
	case *ast.LocalAssignStmt:
		r.exprs(s.Exprs)
		// `local f = function` would see itself, as only `local function f` should.
		// The parser gives a last line to the latter alone.
		if len(s.Exprs) == 1 && s.LastLine() == 0 {
			if _, ok := s.Exprs[0].(*ast.FunctionExpr); ok {
				s.Exprs = append(s.Exprs, at(s, &ast.NilExpr{}))
			}
		}
	case *ast.FuncCallStmt:
		r.expr(s.Expr)
	case *ast.DoBlockStmt:
		r.block(s.Stmts)
	case *ast.WhileStmt: // the test moves into the body, behind the landing
		exit := at(s, &ast.IfStmt{
			Condition: at(s, &ast.UnaryNotOpExpr{Expr: r.expr(s.Condition)}),
			Then:      []ast.Stmt{at(s, &ast.BreakStmt{})},
		})
		s.Condition, s.Stmts = at(s, &ast.TrueExpr{}), landing(s, slices.Insert(r.block(s.Stmts), 0, ast.Stmt(exit)))
	case *ast.RepeatStmt:
		s.Condition, s.Stmts = r.expr(s.Condition), landing(s, r.block(s.Stmts))
	case *ast.IfStmt:
		s.Condition = r.expr(s.Condition)
		r.block(s.Then)
		r.block(s.Else)
	case *ast.NumberForStmt:
		s.Init, s.Limit, s.Step = r.bound(s.Init), r.bound(s.Limit), r.bound(s.Step)
		r.block(s.Stmts)
	case *ast.GenericForStmt:
		r.exprs(s.Exprs)
		s.Stmts = landing(s, r.block(s.Stmts))
		if len(s.Exprs) > 1 || !multiple(s.Exprs[0]) { // `in next, t` would start from a stale register
			held := hold(s, "for", 3, s.Exprs)
			s.Exprs = uses(held)
			return at(s, &ast.DoBlockStmt{Stmts: []ast.Stmt{held, s}})
		}
	case *ast.FuncDefStmt:
		r.exprs([]ast.Expr{s.Name.Func, s.Name.Receiver, s.Func})
	case *ast.ReturnStmt:
		r.exprs(s.Exprs)
	case *ast.BreakStmt:
		r.breaks++
	case *ast.GotoStmt, *ast.LabelStmt:
		refuse(s, "Lua 5.1 has no goto")
	}
	return stmt
}

// assignment evaluates everything before it assigns anything. gopher-lua computes
// straight into a local's register, which breaks `a, b = b, a` and `s = (f(s))`.
func assignment(s *ast.AssignStmt) ast.Stmt {
	if len(s.Lhs) == 1 && len(s.Rhs) == 1 {
		_, variable := s.Lhs[0].(*ast.IdentExpr)
		switch s.Rhs[0].(type) {
		case *ast.LogicalOpExpr, *ast.FuncCallExpr, *ast.Comma3Expr:
			if !variable || multiple(s.Rhs[0]) {
				return s
			}
		default:
			return s
		}
	}
	var steps []ast.Stmt
	for i, target := range s.Lhs {
		if field, ok := target.(*ast.AttrGetExpr); ok {
			held := hold(s, "target "+strconv.Itoa(i), 2, []ast.Expr{field.Object, field.Key})
			parts := uses(held)
			field.Object, field.Key = parts[0], parts[1]
			steps = append(steps, held)
		}
	}
	values := hold(s, "value", len(s.Lhs), s.Rhs)
	steps = append(steps, values)
	for i, value := range slices.Backward(uses(values)) {
		steps = append(steps, at(s, &ast.AssignStmt{Lhs: s.Lhs[i : i+1], Rhs: []ast.Expr{value}}))
	}
	return at(s, &ast.DoBlockStmt{Stmts: steps})
}

// landing starts a loop's body with an instruction that does nothing. A jump back
// to another jump, as in `for ... do if false`, is shortened to the wrong place.
func landing(loop ast.Stmt, body []ast.Stmt) []ast.Stmt {
	nothing := at(loop, &ast.DoBlockStmt{Stmts: []ast.Stmt{hold(loop, "landing", 1, nil)}})
	return append([]ast.Stmt{nothing}, body...)
}

// closing puts a loop in a block that ends by closing upvalues, as any block with
// a captured local does. A break fails to close those of the blocks it leaves.
func closing(loop ast.Stmt) ast.Stmt {
	held := hold(loop, "captured", 1, nil)
	captor := at(loop, &ast.FunctionExpr{
		ParList: &ast.ParList{},
		Stmts:   []ast.Stmt{at(loop, &ast.ReturnStmt{Exprs: uses(held)})},
	})
	return at(loop, &ast.DoBlockStmt{Stmts: []ast.Stmt{held, hold(loop, "captor", 1, []ast.Expr{captor}), loop}})
}

// hold declares n locals, with names that no script can spell.
func hold(origin ast.Stmt, role string, n int, values []ast.Expr) *ast.LocalAssignStmt {
	held := at(origin, &ast.LocalAssignStmt{Exprs: values})
	for i := range n {
		held.Names = append(held.Names, "("+role+" "+strconv.Itoa(i)+")")
	}
	return held
}

func uses(held *ast.LocalAssignStmt) (exprs []ast.Expr) {
	for _, name := range held.Names {
		exprs = append(exprs, at(held, &ast.IdentExpr{Value: name}))
	}
	return exprs
}
