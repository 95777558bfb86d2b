// Package syntax parses Lua 5.1 into a tree in which every name is resolved.
//
// It refuses all that a compiler could not translate, such as a break outside a
// loop or a "..." outside a function that takes it. Errors have the wording of
// Lua's own, since people search for them.
//
// It accepts a little more than Lua 5.1: empty statements, "[[" inside a long
// string, and a call's parenthesis on a new line unless it follows another.
package syntax

// Variable is one declaration of a local variable or a parameter.
type Variable struct {
	Name string

	used     bool
	captured bool // a nested function uses it
	assigned bool // it changes after its declaration
	owner    *function
	shadows  *Variable
}

// Shared reports whether closures must share the variable. If it never changes,
// each can have a copy instead.
func (v *Variable) Shared() bool { return v.captured && v.assigned }

// Expr is an expression. The Line of one is where an error in it is reported.
type Expr interface{ expr() }

// The expressions.
type (
	// Nil is nil.
	Nil struct{}
	// Bool is true or false.
	Bool bool
	// Number is a numeral.
	Number float64
	// String is a string literal, with its escapes resolved.
	String string
	// Varargs is "...".
	Varargs struct{}
	// Local is a use of a variable of this function or of one around it.
	Local struct{ *Variable }
	// Global is a use of any other name.
	Global struct {
		Name string
		Line int
	}
	// Index is Table[Key] or Table.Key.
	Index struct {
		Table, Key Expr
		Line       int
	}
	// Call is Callee(Args), or Callee:Method(Args) if there is a Method.
	Call struct {
		Callee Expr
		Method string
		Args   []Expr
		Line   int
	}
	// Paren is an expression in parentheses, which has exactly one value.
	Paren struct{ Inner Expr }
	// Unary is Op Operand.
	Unary struct {
		Op      Token
		Operand Expr
		Line    int
	}
	// Binary is Left Op Right.
	Binary struct {
		Op          Token
		Left, Right Expr
		Line        int
	}
	// Table is a table constructor.
	Table struct{ Fields []Field }
	// Function is a function's definition, or a whole chunk.
	Function struct {
		Params []*Variable
		Vararg bool
		Arg    *Variable // "arg", Lua 5.0's table of varargs, if the body uses it
		NilArg bool      // the body uses "..." too, which makes Arg nil
		Body   []Stmt
	}
)

// Field is an item of a table constructor. Key is nil for one that is positional.
type Field struct {
	Key, Value Expr
	Line       int
}

// Stmt is a statement.
type Stmt interface{ stmt() }

// The statements. A [Call] is one too.
type (
	// Declare is "local Names = Values".
	Declare struct {
		Names  []*Variable
		Values []Expr
	}
	// DeclareFunction is "local function Name", whose body can see Name.
	DeclareFunction struct {
		Name     *Variable
		Function *Function
	}
	// Assign is "Targets = Values". A target is a Local, a Global or an Index.
	Assign struct {
		Targets, Values []Expr
		Line            int
	}
	// Do is a block.
	Do struct{ Body []Stmt }
	// If runs the first of its branches whose condition holds, or Else.
	If struct {
		Branches []Branch
		Else     []Stmt
	}
	// While is a while loop.
	While Branch
	// Repeat is "repeat Body until Cond".
	Repeat Branch
	// NumericFor is "for Name = Start, Limit, Step".
	NumericFor struct {
		Name               *Variable
		Start, Limit, Step Expr
		Body               []Stmt
		Line               int
	}
	// GenericFor is "for Names in Values".
	GenericFor struct {
		Names  []*Variable
		Values []Expr
		Body   []Stmt
		Line   int
	}
	// Return is a return statement.
	Return struct{ Values []Expr }
	// Break leaves the innermost loop.
	Break struct{}
)

// Branch is a block with a condition.
type Branch struct {
	Cond Expr
	Body []Stmt
}

func (Nil) expr()       {}
func (Bool) expr()      {}
func (Number) expr()    {}
func (String) expr()    {}
func (Varargs) expr()   {}
func (Local) expr()     {}
func (*Global) expr()   {}
func (*Index) expr()    {}
func (*Call) expr()     {}
func (*Paren) expr()    {}
func (*Unary) expr()    {}
func (*Binary) expr()   {}
func (*Table) expr()    {}
func (*Function) expr() {}

func (*Call) stmt()            {}
func (*Declare) stmt()         {}
func (*DeclareFunction) stmt() {}
func (*Assign) stmt()          {}
func (*Do) stmt()              {}
func (*If) stmt()              {}
func (*While) stmt()           {}
func (*Repeat) stmt()          {}
func (*NumericFor) stmt()      {}
func (*GenericFor) stmt()      {}
func (*Return) stmt()          {}
func (Break) stmt()            {}
