package main

import (
	"context"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// binaryName is what a package's compiled tests are called, in its own folder.
const binaryName = "benchmarks.exe"

// checkout is a temporary copy of one commit, and what its benchmarks have printed.
type checkout struct {
	dir     string
	built   []string // packages
	results strings.Builder
}

// create makes a clone, which unlike a worktree leaves no trace in the repository.
func (c *checkout) create(ctx context.Context, repository, commit string) error {
	hash, err := run(ctx, repository, "git", "rev-parse", "--verify", "--end-of-options", commit+"^{commit}")
	if err != nil {
		return fmt.Errorf("%q is not a commit: %w", commit, err)
	}
	if _, err := run(ctx, repository, "git", "clone", "--quiet", "--shared", "--no-checkout", ".", c.dir); err != nil {
		return err
	}
	_, err = run(ctx, c.dir, "git", "checkout", "--quiet", "--detach", strings.TrimSpace(hash))
	return err
}

// benchmarked returns the folders that have a benchmark which the pattern selects.
func (c *checkout) benchmarked(ctx context.Context, pattern string) (packages []string, err error) {
	top, _, _ := strings.Cut(pattern, "/") // the rest selects sub-benchmarks
	selects, err := regexp.Compile(top)
	if err != nil {
		return nil, fmt.Errorf("-bench: %w", err)
	}
	found, err := run(ctx, c.dir, "git", "grep", "--no-line-number", "--only-matching", "-E", "^func Benchmark[A-Za-z0-9_]*", "--", "*_test.go")
	if err != nil {
		return nil, fmt.Errorf("finding the new commit's benchmarks: %w", err)
	}
	for line := range strings.Lines(found) {
		file, name, _ := strings.Cut(strings.TrimSpace(line), ":func ")
		if selects.MatchString(name) && !slices.Contains(packages, path.Dir(file)) {
			packages = append(packages, path.Dir(file))
		}
	}
	if len(packages) == 0 {
		return nil, fmt.Errorf("no benchmark matches %q", pattern)
	}
	return packages, nil
}

func (c *checkout) build(ctx context.Context, pkg string) error {
	_, err := run(ctx, filepath.Join(c.dir, pkg), "go", "test", "-c", "-trimpath", "-vet=off", "-o", binaryName)
	if err == nil {
		c.built = append(c.built, pkg)
	}
	return err
}

// buildLike builds a package with the benchmark files that only other has.
func (c *checkout) buildLike(ctx context.Context, other *checkout, pkg string) error {
	if _, err := os.Stat(filepath.Join(c.dir, pkg)); err != nil {
		return err
	}
	files, err := os.ReadDir(filepath.Join(other.dir, pkg))
	if err != nil {
		return err
	}
	for _, file := range files {
		own := filepath.Join(c.dir, pkg, file.Name())
		if _, err := os.Stat(own); err == nil || !strings.HasSuffix(own, "_bench_test.go") {
			continue
		}
		if err := os.Link(filepath.Join(other.dir, pkg, file.Name()), own); err != nil {
			return err
		}
	}
	return c.build(ctx, pkg)
}

// runBenchmarks runs those of one package once, if the package has been built.
func (c *checkout) runBenchmarks(ctx context.Context, pkg string, o options) error {
	if !slices.Contains(c.built, pkg) {
		return nil
	}
	dir := filepath.Join(c.dir, pkg)
	printed, err := run(ctx, dir, filepath.Join(dir, binaryName), "-test.run=^$", "-test.benchmem", "-test.bench="+o.bench, "-test.benchtime="+o.benchtime)
	c.results.WriteString(printed)
	return err
}

// save writes the results beside the checkout.
func (c *checkout) save() error { return os.WriteFile(c.dir+".txt", []byte(c.results.String()), 0o644) }
