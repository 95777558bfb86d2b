//go:build unix

package manual

import (
	"flag"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
)

var patience = flag.Duration("patience", testkit.Patience, "how long to wait for a block, or for a line of its output")

func TestShellBlocks(t *testing.T) {
	for _, program := range []string{"bash", "make", "curl", "redis-cli", "redis-server", "nats-server"} {
		testkit.Program(t, program)
	}
	built := t.TempDir()
	build := exec.CommandContext(t.Context(), "go", "build", "-trimpath", "-ldflags=-s -w", "-o", built, "./cmd/knell", "./examples/...")
	build.Dir, build.Env = repository, append(os.Environ(), "CGO_ENABLED=0")
	printed, err := build.CombinedOutput()
	require.NoError(t, err, "%s", printed)

	pages, err := readPages(os.DirFS(repository))
	require.NoError(t, err)
	// Pages mostly wait, so all run at once. t.Parallel would allow one for each core.
	var running sync.WaitGroup
	found := 0
	for name, page := range pages {
		all, err := steps(page)
		if err != nil {
			t.Errorf("%s:%v", name, err)
		}
		if len(all) == 0 {
			continue
		}
		if !strings.Contains(name, "testdata/") {
			found++
		}
		running.Go(func() {
			t.Run(strings.ReplaceAll(name, "/", "_"), func(t *testing.T) {
				if err := newReader(t, built).follow(all); err != nil {
					t.Errorf("%s:%v", name, err)
				}
			})
		})
	}
	running.Wait()
	require.NotZero(t, found, "no page of the manual has a block to run")
}

func TestWrongPagesFail(t *testing.T) {
	testkit.Program(t, "bash")
	for page, want := range map[string]string{
		"~sh\nfalse\ntrue\n~":                                      "1: the block failed",
		"1. Step\n   ~sh\n   echo '(error) ERR no'\n   ~":          "2: the block printed an error",
		"~sh\necho ab\n~\n<!-- output -->\n~text\na\n~":            `5: the line "a" is missing`,
		"~sh\necho a; echo b\n~\n<!-- output -->\n~text\nb\na\n~":  `the line "a" is missing`,
		"~sh\necho a\n~\n<!-- output of background -->\n~text\na~": "no block has run",
		"<!-- background -->\n~sh\ntrue redis-server\n~":           "the block ended",
		"<!-- stop -->":                  "no background block",
		"<!-- not run -->\n~sh\ntrue\n~": "is misspelt",
		"<!-- output -->\nProse.":        "is not followed by its kind of block",
		"~bash\ntrue\n~":                 "fence shell blocks as sh",
	} {
		all, err := steps(split(strings.ReplaceAll(page, "~", "```")))
		if err == nil {
			err = newReader(t, "").follow(all)
		}
		assert.ErrorContains(t, err, want, page)
	}
}
