package rules_test

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// importRule limits what some packages may import, directly or through others.
// Its lists have spaces between their paths, and a path covers all that is below
// it. Test files are free to import anything.
type importRule struct {
	reason string
	from   string
	except string // packages within from that the rule leaves alone
	never  string // what they must not reach
	only   string // if not empty, all of this module that they may reach
}

const (
	natsLibraries = "github.com/nats-io"
	natsServer    = "github.com/nats-io/nats-server"
)

var importRules = []importRule{
	{
		reason: "the data commands see a keyspace, and nothing of journals, replication or NATS",
		from:   "internal/command",
		only:   "internal/command keyspace notify internal/redis internal/data internal/base",
		never:  natsLibraries,
	}, {
		reason: "the engine knows nothing of replica sets, nor of the server that runs it",
		from:   "internal/engine",
		never:  "internal/replicaset internal/role internal/nats internal/server internal/admin " + natsLibraries,
	}, {
		reason: "the server knows no particular store or role",
		from:   "internal/server",
		never:  "internal/role internal/storage/store internal/storage/journal internal/storage/datadir",
	}, {
		reason: "a program that embeds the server does not link NATS",
		from:   "broker keyspace notify knelltest",
		never:  natsLibraries,
	}, {
		reason: "a program that runs the bridge does not link the NATS server",
		from:   "bridge",
		never:  natsServer,
	}, {
		reason: "the basic tools hold none of Knell's state",
		from:   "internal/base",
		only:   "internal/base",
	}, {
		reason: "Redis' formats and the data structures hold none of Knell's state",
		from:   "internal/redis internal/data",
		only:   "internal/redis internal/data internal/base",
	}, {
		reason: "the wiring is on top, and no part points back at it",
		from:   "internal bridge keyspace notify",
		except: "internal/test internal/tools",
		never:  "broker knelltest cmd",
	}, {
		reason: "the product holds no test helper and no tool",
		from:   "cmd examples broker bridge keyspace notify knelltest internal",
		except: "internal/test internal/tools",
		never:  "internal/test internal/tools",
	},
}

func TestImportsPointOneWay(t *testing.T) {
	imports := map[string][]string{}
	for _, system := range []string{"linux", "darwin", "windows"} {
		t.Setenv("GOOS", system)
		for _, line := range goList(t, moduleRoot, "-deps", "-f", `{{if not .Standard}}{{.ImportPath}} {{join .Imports " "}}{{end}}`, "./...") {
			paths := strings.Fields(line)
			imports[paths[0]] = append(imports[paths[0]], paths[1:]...)
		}
	}
	for _, rule := range importRules {
		for _, problem := range rule.check(imports) {
			t.Error(problem)
		}
	}
}

func TestInternalIsAShortList(t *testing.T) {
	entries, err := os.ReadDir(moduleRoot + "/internal")
	require.NoError(t, err)
	folders := slices.DeleteFunc(entries, func(e os.DirEntry) bool { return !e.IsDir() })
	assert.LessOrEqual(t, len(folders), 20, "put the new package in one of the groups under internal")
}

// check describes each way in which a graph of imports breaks the rule. A path that
// names no package is a fault too, since a move would otherwise disarm the rule.
func (r importRule) check(imports map[string][]string) (problems []string) {
	packages := slices.Sorted(maps.Keys(imports))
	for path := range strings.FieldsSeq(r.from + " " + r.except + " " + r.never + " " + r.only) {
		if !slices.ContainsFunc(packages, func(pkg string) bool { return within(pkg, path) }) {
			problems = append(problems, fmt.Sprintf("%s: there is no package in %s", r.reason, path))
		}
	}
	for _, pkg := range packages {
		if !within(pkg, r.from) || within(pkg, r.except) {
			continue
		}
		if chain := r.forbiddenChain(imports, pkg, map[string]bool{}); chain != "" {
			problems = append(problems, r.reason+", but "+strings.ReplaceAll(chain, modulePath, ""))
		}
	}
	return problems
}

// forbiddenChain returns imports that lead from pkg to what the rule forbids, or "".
func (r importRule) forbiddenChain(imports map[string][]string, pkg string, seen map[string]bool) string {
	if within(pkg, r.never) || r.only != "" && strings.HasPrefix(pkg, modulePath) && !within(pkg, r.only) {
		return pkg
	}
	if seen[pkg] {
		return ""
	}
	seen[pkg] = true
	for _, next := range imports[pkg] {
		if chain := r.forbiddenChain(imports, next, seen); chain != "" {
			return pkg + " imports " + chain
		}
	}
	return ""
}

// within reports whether a package is at or below one of the paths.
func within(pkg, paths string) bool {
	return slices.ContainsFunc(strings.Fields(paths), func(path string) bool {
		if !strings.Contains(path, ".") { // it names no host, so it is in this module
			path = modulePath + path
		}
		return strings.HasPrefix(pkg+"/", path+"/")
	})
}

func TestWrongImportsAreFound(t *testing.T) {
	imports := map[string][]string{
		modulePath + "top":     {"fmt", modulePath + "mid/dle"},
		modulePath + "topical": {"example.com/low"},
		modulePath + "mid/dle": {"example.com/low"},
		"example.com/low":      nil,
	}
	for rule, want := range map[importRule]string{
		{from: "top", never: "example.com"}:                    "no, but top imports mid/dle imports example.com/low",
		{from: "top", only: "top"}:                             "no, but top imports mid/dle",
		{from: "top", only: "top mid"}:                         "",
		{from: "top mid", except: "top", never: "example.com"}: "no, but mid/dle imports example.com/low",
		{from: "top", never: "moved"}:                          "no: there is no package in moved",
	} {
		rule.reason = "no"
		assert.Equal(t, want, strings.Join(rule.check(imports), "\n"), "%+v", rule)
	}
}
