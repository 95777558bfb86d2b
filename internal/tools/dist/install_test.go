package main

import (
	"crypto/sha256"
	"fmt"
	"io"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
)

const realVersion = `^knell v\d+\.\d+\.\d+`

func TestFromAnArchive(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("this test unpacks a tar.gz")
	}
	tar, root, out := testkit.Program(t, "tar"), checkout(t), t.TempDir()
	t.Setenv("GOFLAGS", os.Getenv("GOFLAGS")+" -buildvcs=false") // must not cost the archive its version
	require.NoError(t, release(root, out, []string{runtime.GOOS + "/" + runtime.GOARCH}, io.Discard))

	folder := "knell-" + runtime.GOOS + "-" + runtime.GOARCH
	packed := filepath.Join(out, folder+".tar.gz")
	assert.Equal(t, fmt.Sprintf("%x  %s.tar.gz\n", sha256.Sum256(read(t, packed)), folder), string(read(t, out, "SHA256SUMS")))

	elsewhere := t.TempDir()
	run(t, elsewhere, tar, "-xzf", packed)
	for _, name := range []string{"README.md", "LICENSE", "docs/reference/settings.md", "deploy/knell.service"} {
		assert.Equal(t, read(t, root, name), read(t, elsewhere, folder, name), name)
	}
	assert.Regexp(t, `==== github.com/tidwall/redcon \S+: LICENSE\s+The MIT License`, string(read(t, elsewhere, folder, noticesName)))
	knell := filepath.Join(elsewhere, folder, "knell")
	assert.Contains(t, run(t, elsewhere, "go", "version", "-m", knell), "CGO_ENABLED=0")
	checkDemo(t, knell)

	t.Run("version", func(t *testing.T) {
		needHistory(t)
		assert.Regexp(t, realVersion, run(t, elsewhere, knell, "--version"))
	})
}

// A clone has only what is committed, so this also finds a file that the build
// needs and git ignores.
func TestFromAClone(t *testing.T) {
	needHistory(t)
	clone, bin := t.TempDir(), t.TempDir()
	origin := url.URL{Scheme: "file", Path: filepath.ToSlash(checkout(t))}
	run(t, clone, "git", "clone", "--quiet", "--depth=1", origin.String(), ".")

	shareCompiledPackages(t)
	t.Setenv("GOBIN", bin)
	run(t, clone, "go", "install", "./cmd/knell")
	require.NoError(t, os.RemoveAll(clone))

	knell := filepath.Join(bin, "knell")
	checkDemo(t, knell)
	assert.Regexp(t, realVersion, run(t, bin, knell, "--version"))
}

func TestInAnotherModule(t *testing.T) {
	const module = "github.com/knell-broker/knell"
	root, dir := checkout(t), t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/embedder")))
	// Starting from Knell's own requirements leaves no version to look up.
	for _, name := range []string{"go.mod", "go.sum"} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), read(t, root, name), 0o644))
	}
	shareCompiledPackages(t)
	run(t, dir, "go", "mod", "edit", "-module=example.com/embedder", "-require="+module+"@v0.0.0", "-replace="+module+"="+root)
	assert.Equal(t, "expired token:1\n", run(t, dir, "go", "run", "."))
}

func checkout(t *testing.T) string {
	t.Helper()
	return testkit.Path(t, ".")
}

// needHistory skips the test in a copy of the source that is not a git clone,
// or fails it if CI=true.
func needHistory(t *testing.T) {
	t.Helper()
	testkit.Program(t, "git")
	if info, err := os.Stat(filepath.Join(checkout(t), ".git")); err != nil || !info.IsDir() {
		require.NotEqual(t, "true", os.Getenv("CI"), "this is not a git clone, and CI needs one")
		t.Skip("this is not a git clone")
	}
}

// shareCompiledPackages makes go build as a release does, so that these tests
// compile each package once between them.
func shareCompiledPackages(t *testing.T) {
	t.Setenv("CGO_ENABLED", "0")
	t.Setenv("GOFLAGS", os.Getenv("GOFLAGS")+" -trimpath -buildvcs=auto")
	t.Setenv("GOWORK", "off")
}

func checkDemo(t *testing.T, knell string) {
	t.Helper()
	output := run(t, t.TempDir(), knell, "demo")
	assert.Contains(t, output, "RESP  expired token:1")
	assert.Contains(t, output, "NATS  expired token:1")
}

// run returns the standard output of a program, which must succeed.
func run(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir = dir
	var complaints strings.Builder
	cmd.Stderr = &complaints
	output, err := cmd.Output()
	require.NoError(t, err, "%s\n%s%s", cmd, output, &complaints)
	return string(output)
}

func read(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	require.NoError(t, err)
	return data
}
