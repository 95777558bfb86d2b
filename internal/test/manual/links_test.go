package manual

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const repository = "../../.."

func TestLinksResolve(t *testing.T) {
	dead, err := DeadLinks(os.DirFS(repository))
	require.NoError(t, err)
	for _, problem := range dead {
		t.Error(problem)
	}
}

func TestNamedPathsExist(t *testing.T) {
	for _, problem := range missingPaths(t, os.DirFS(repository)) {
		t.Error(problem)
	}
}

var (
	pathLike = regexp.MustCompile(`^[\w.*/-]+$`)
	// What may follow a package's path: /... or the name of something in it.
	afterPath = regexp.MustCompile(`/\.\.\.$|/$|(\.[A-Z]\w*)+$`)
)

// missingPaths describes each path in backticks that does not exist. A path is
// what begins with a folder at the top of the repository, or names a Go file. The
// latter may leave out the folders that it begins with.
func missingPaths(t *testing.T, root fs.FS) (missing []string) {
	paths, err := tree(root)
	require.NoError(t, err)
	pages, err := readPages(root)
	require.NoError(t, err)
	for name, parts := range pages {
		for _, p := range parts {
			for _, span := range codeSpan.FindAllString(p.text, -1) {
				named := strings.TrimPrefix(strings.Trim(span, "`"), "./")
				top, _, nested := strings.Cut(named, "/")
				rooted := nested && top != "." && slices.Contains(paths, top)
				if p.fenced || !pathLike.MatchString(named) || !rooted && !strings.HasSuffix(named, ".go") {
					continue
				}
				pattern := afterPath.ReplaceAllString(named, "")
				if !slices.ContainsFunc(paths, func(file string) bool { return endsWith(file, pattern) }) {
					missing = append(missing, fmt.Sprintf("%s:%d: %s does not exist", name, p.line, span))
				}
			}
		}
	}
	slices.Sort(missing)
	return missing
}

// endsWith reports whether the last elements of a path match a pattern.
func endsWith(file, pattern string) bool {
	elements := strings.Split(file, "/")
	last := elements[max(0, len(elements)-1-strings.Count(pattern, "/")):]
	matched, _ := path.Match(pattern, path.Join(last...)) // pathLike admits no bad pattern
	return matched
}

func TestDeadLinksAndPathsAreFound(t *testing.T) {
	root := fstest.MapFS{
		"code/a/b.go": {},
		"docs/a.md":   {Data: []byte("# The `SET` command, again\n## Twice\n## Twice\n```\n# Comment\n[x](fenced.md)\n```\n[up](../README.md)")},
		"README.md": {Data: []byte(strings.Join([]string{
			"# Top",
			"[a](docs/a.md#the-set-command-again) [b](docs/a.md#twice-1) [c](#top) [d](code/a) [e](https://example.com) `f[0](x)`",
			"`code/a` `./code/...` `code/*/b.go` `code/a.Open` `b.go` `a/b.go` `and/or`",
			"[`a`](docs/b.md) ![b](b.png)",
			"[c](docs/a.md#comment) [d](#bottom)",
			"[e]: ../outside.md",
			"`code/b` `c.go`",
		}, "\n"))},
	}
	dead, err := DeadLinks(root)
	require.NoError(t, err)
	assert.Equal(t, []string{
		"README.md:4: b.png leads to no file",
		"README.md:4: docs/b.md leads to no file",
		"README.md:5: #bottom leads to no heading",
		"README.md:5: docs/a.md#comment leads to no heading",
		"README.md:6: ../outside.md leads to no file",
	}, dead)
	assert.Equal(t, []string{"README.md:7: `c.go` does not exist", "README.md:7: `code/b` does not exist"}, missingPaths(t, root))
}
