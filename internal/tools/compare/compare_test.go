package main

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
)

func TestEachCommitIsMeasuredWithItsOwnCode(t *testing.T) {
	git, repository := testkit.Program(t, "git"), t.TempDir()
	commit := func(files map[string]string) {
		for name, text := range files {
			require.NoError(t, os.WriteFile(filepath.Join(repository, name), []byte(text), 0o644))
		}
		for _, line := range []string{"init", "add .", "-c user.name=test -c user.email=test@example.com -c commit.gpgsign=false commit -m step"} {
			_, err := run(t.Context(), repository, git, strings.Fields(line)...)
			require.NoError(t, err)
		}
	}
	commit(map[string]string{"go.mod": "module sample\ngo 1.26\n", "work.go": "package sample\nconst steps = 7\n"})
	commit(map[string]string{"work.go": "package sample\nconst steps = 3\n", "work_bench_test.go": `package sample
import "testing"
func BenchmarkWork(b *testing.B) { b.ReportMetric(steps, "steps") }
`})

	o, scratch := options{repository: repository, bench: "Work", benchtime: "1x", rounds: 2, progress: io.Discard}, t.TempDir()
	require.NoError(t, measure(t.Context(), o, scratch, "HEAD~", "HEAD"))
	for name, want := range map[string]string{"old.txt": "7.000 steps", "new.txt": "3.000 steps"} {
		results, err := os.ReadFile(filepath.Join(scratch, name))
		require.NoError(t, err)
		assert.Equal(t, o.rounds, strings.Count(string(results), want), "%s", results)
	}

	assert.ErrorContains(t, measure(t.Context(), o, t.TempDir(), "nowhere", "HEAD"), `"nowhere" is not a commit`)
	o.bench = "Rest"
	assert.ErrorContains(t, measure(t.Context(), o, t.TempDir(), "HEAD~", "HEAD"), `no benchmark matches "Rest"`)
}
