package rules_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"strings"
	"testing"
)

// A reader takes the header of an if, a switch or a for as a question, and
// misses a change that is made there. So the statement before the condition may
// only declare variables, or set an error that the condition then tests.
func TestHeadersHideNoWork(t *testing.T) {
	t.Parallel()
	module, checked := os.DirFS("../../.."), 0
	err := fs.WalkDir(module, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		name := entry.Name()
		hidden := path != "." && strings.HasPrefix(name, ".")
		skipped := hidden || name == "testdata" || path == "internal/test"
		if skipped && entry.IsDir() {
			return fs.SkipDir
		}
		if skipped || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return nil
		}
		source, err := fs.ReadFile(module, path)
		if err != nil {
			return err
		}
		checked++
		for _, line := range headersWithWork(t, path, string(source)) {
			t.Errorf("%s:%d: this header hides work; move its first statement to a line of its own", path, line)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	if checked == 0 {
		t.Fatal("found no Go files to check")
	}
}

func TestHeaderCheckTellsWorkFromQuestions(t *testing.T) {
	t.Parallel()
	for header, hidesWork := range map[string]bool{
		"if ready":                        false,
		"if v, ok := m[k]; ok":            false,
		"if err := save(); err != nil":    false,
		"if n, err = read(); err != nil":  false,
		"if s.err = save(); s.err != nil": false,
		"for i := 0; i < n; i++":          false,
		"if n = next(); n > 0":            true,
		"if n += 2; n > 0":                true,
		"if n++; n > 0":                   true,
		"if stop(); err != nil":           true,
		"if <-ticks; done":                true,
		"if n, err = read(); n > 0":       true,
		"if a {} else if n--; n == 0":     true,
		"switch n = next(); n":            true,
		"switch stop(); v.(type)":         true,
		"for skip(); more(); ":            true,
		"for err = a(); err == nil; ":     true,
	} {
		lines := headersWithWork(t, "example.go", "package p; func f() { "+header+" {} }")
		if got := len(lines) > 0; got != hidesWork {
			t.Errorf("%s: reported is %v, want %v", header, got, hidesWork)
		}
	}
}

// headersWithWork returns the lines of a Go file on which a header hides work.
func headersWithWork(t *testing.T, path, source string) (lines []int) {
	t.Helper()
	positions := token.NewFileSet()
	file, err := parser.ParseFile(positions, path, source, parser.SkipObjectResolution)
	if err != nil {
		t.Fatal(err)
	}
	for node := range ast.Preorder(file) {
		var first ast.Stmt
		var question ast.Node // where an error that the header sets must be tested
		switch s := node.(type) {
		case *ast.IfStmt:
			first, question = s.Init, s.Cond
		case *ast.SwitchStmt:
			first, question = s.Init, s.Body
		case *ast.TypeSwitchStmt:
			first = s.Init
		case *ast.ForStmt:
			first = s.Init
		}
		if first != nil && !belongsInHeader(first, question) {
			lines = append(lines, positions.Position(first.Pos()).Line)
		}
	}
	return lines
}

// belongsInHeader reports whether a statement declares variables, or sets an
// error that question mentions. It knows an error by its name.
func belongsInHeader(first ast.Stmt, question ast.Node) bool {
	assignment, ok := first.(*ast.AssignStmt)
	if !ok {
		return false
	}
	if assignment.Tok == token.DEFINE {
		return true
	}
	result := types.ExprString(assignment.Lhs[len(assignment.Lhs)-1])
	if question == nil || !strings.HasSuffix(strings.ToLower(result), "err") {
		return false
	}
	for node := range ast.Preorder(question) {
		if e, ok := node.(ast.Expr); ok && types.ExprString(e) == result {
			return true
		}
	}
	return false
}
