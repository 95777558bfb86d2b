package rules_test

import (
	"flag"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	modulePath  = "github.com/knell-broker/knell/"
	moduleRoot  = "../../.."
	releasedAPI = "testdata/api.txt"
)

var publicPackages = []string{"bridge", "broker", "keyspace", "knelltest", "notify"}

// After a release, record its API from a checkout of it:
//
//	go test ./internal/test/rules -run TestReleasedAPI -record /path/to/checkout
var record = flag.String("record", "", "rewrite "+releasedAPI+" from the checkout in this `directory`")

func TestReleasedAPIStillHolds(t *testing.T) {
	if *record != "" {
		var lines []string
		for _, pkg := range loadPublic(t, *record) {
			lines = append(lines, list(pkg, false).lines...)
		}
		require.NoError(t, os.WriteFile(releasedAPI, []byte(strings.Join(lines, "\n")+"\n"), 0o644))
	}
	released, err := os.ReadFile(releasedAPI)
	require.NoError(t, err)
	for _, problem := range breaches(strings.Split(strings.TrimSpace(string(released)), "\n"), loadPublic(t, moduleRoot)...) {
		t.Error(problem)
	}
}

func TestInternalTypesHaveAliases(t *testing.T) {
	for _, pkg := range loadPublic(t, moduleRoot) {
		for _, problem := range withoutAlias(pkg) {
			t.Error(problem)
		}
	}
}

// breaches describes each change that would break a program written for the release.
func breaches(released []string, packages ...*types.Package) (problems []string) {
	var current, spelt []string
	for _, pkg := range packages {
		current = append(current, list(pkg, false).lines...)
		spelt = append(spelt, list(pkg, true).lines...) // an alias may keep a renamed type's name
	}
	for _, line := range released {
		if !slices.Contains(current, line) && !slices.Contains(spelt, line) {
			problems = append(problems, "gone or changed: "+line)
		}
	}
	for _, line := range current {
		words := strings.Fields(line)
		if words[1] != "interface" || !slices.Contains(released, words[0]+" type "+words[2]+" interface") {
			continue
		}
		method := line[:strings.Index(line, "(")+1]
		if !slices.ContainsFunc(released, func(old string) bool { return strings.HasPrefix(old, method) }) {
			problems = append(problems, "a released interface has gained a method: "+line)
		}
	}
	return problems
}

// withoutAlias describes each internal type that the package's API names, and
// that a program in another module therefore could not. It does not look inside an
// alias, since that would draw in one internal package after another.
func withoutAlias(pkg *types.Package) (problems []string) {
	aliased := map[*types.TypeName]bool{}
	for _, name := range pkg.Scope().Names() {
		object := pkg.Scope().Lookup(name)
		if named, ok := types.Unalias(object.Type()).(*types.Named); ok && object.Exported() && isAlias(object) {
			aliased[named.Obj()] = true
		}
	}
	for _, m := range list(pkg, false).internal {
		if !aliased[m.named] && !isAlias(m.by) {
			problems = append(problems, fmt.Sprintf("%s.%s names %s.%s, which needs an alias in %[1]s", pkg.Name(), m.by.Name(), m.named.Pkg().Name(), m.named.Name()))
		}
	}
	slices.Sort(problems)
	return slices.Compact(problems)
}

func isAlias(object types.Object) bool {
	name, isType := object.(*types.TypeName)
	return isType && name.IsAlias()
}

// goList returns the lines that `go list` prints. It builds as a release does, to
// share compiled packages with the other tests that do.
func goList(t *testing.T, dir string, args ...string) []string {
	cmd := exec.CommandContext(t.Context(), "go", append([]string{"list", "-trimpath", "-buildvcs=false"}, args...)...)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), "CGO_ENABLED=0"), t.Output()
	printed, err := cmd.Output()
	require.NoError(t, err)
	return strings.Split(strings.TrimSpace(string(printed)), "\n")
}

// loadPublic compiles the public packages of a checkout, and returns their types.
func loadPublic(t *testing.T, dir string) (packages []*types.Package) {
	args := []string{"-export", "-f", "{{.ImportPath}} {{.Export}}"}
	for _, name := range publicPackages {
		args = append(args, "./"+name)
	}
	compiled := map[string]string{}
	for _, line := range goList(t, dir, args...) {
		importPath, file, _ := strings.Cut(line, " ")
		compiled[importPath] = file
	}
	loader := importer.ForCompiler(token.NewFileSet(), "gc", func(importPath string) (io.ReadCloser, error) {
		return os.Open(compiled[importPath])
	})
	for _, name := range publicPackages {
		pkg, err := loader.Import(modulePath + name)
		require.NoError(t, err)
		packages = append(packages, pkg)
	}
	return packages
}

// samples are packages for a sample to import.
type samples map[string]*types.Package

func (s samples) Import(importPath string) (*types.Package, error) {
	return s[path.Base(importPath)], nil
}

// compile type-checks a sample, which may use the samples before it.
func (s samples) compile(t *testing.T, folder, source string) *types.Package {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "", "package "+path.Base(folder)+"\n"+source, 0)
	require.NoError(t, err)
	pkg, err := (&types.Config{Importer: s}).Check(modulePath+folder, files, []*ast.File{file}, nil)
	require.NoError(t, err)
	s[pkg.Name()] = pkg
	return pkg
}

func TestBreachesAreFound(t *testing.T) {
	const source = `import "part"
		const Most = 3
		type Options struct{ Size int; Part part.Part }
		func (Options) Check(strict bool) error { return nil }
		type Clock interface{ Now() int64 }
		func Open(names ...string) {}`
	s := samples{}
	s.compile(t, "internal/part", "type Part struct{}")
	released := list(s.compile(t, "p", source), false).lines
	s.compile(t, "internal/moved/part", "type Part struct{}")
	for _, c := range []struct{ from, to, want string }{
		{"strict bool", "exact bool", ""},
		{"Size int;", "Size, More int;", ""},
		{"Part part.Part }", "Part Piece }; type Piece = part.Part", ""},
		{"Most = 3", "Most = 4", "gone or changed: p const Most untyped int = 3"},
		{"Size int", "Size int64", "gone or changed: p field Options Size int"},
		{"(Options)", "(*Options)", "gone or changed: p method Options Check(bool) (error)"},
		{"...string", "[]string", "gone or changed: p func Open(...string)"},
		{"Now() int64", "", "gone or changed: p interface Clock Now() (int64)"},
		{"Now() int64", "Now() int64; Stop()", "a released interface has gained a method: p interface Clock Stop()"},
	} {
		require.Contains(t, source, c.from)
		changed := s.compile(t, "p", strings.Replace(source, c.from, c.to, 1))
		assert.Equal(t, c.want, strings.Join(breaches(released, changed), "\n"), c.to)
	}
}

func TestMissingAliasesAreFound(t *testing.T) {
	s := samples{}
	s.compile(t, "internal/part", "type Whole struct{ Piece Piece }; type Piece int")
	const missing = "p.Get names part.Whole, which needs an alias in p"
	for aliases, want := range map[string]string{
		"":                        missing,
		"type whole = part.Whole": missing,
		"type Whole part.Whole":   missing + "\np.Whole names part.Piece, which needs an alias in p",
		"type Whole = part.Whole": "",
	} {
		pkg := s.compile(t, "p", `import "part"; func Get() map[int][]*part.Whole { return nil };`+aliases)
		assert.Equal(t, want, strings.Join(withoutAlias(pkg), "\n"))
	}
}
