// Compare runs the Go benchmarks of two commits, and shows the differences through
// benchstat. Run it from the module's root, as `make compare` does:
//
//	go run ./internal/tools/compare [flags] old new
//
// Each commit is built in a temporary checkout, so changes that are not committed
// play no part. The two take turns, so that a machine whose speed drifts favours
// neither. If the old commit lacks a file named *_bench_test.go, it borrows the
// new one's; such a file should therefore use no helper from another test file.
package main

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
)

// benchstat is fetched by the go command, and so stays out of go.mod.
const benchstat = "golang.org/x/perf/cmd/benchstat@v0.0.0-20260929162123-406019bb8b68"

type options struct {
	repository string
	bench      string
	benchtime  string
	rounds     int
	progress   io.Writer
}

func main() {
	o := options{repository: ".", progress: os.Stderr}
	flag.StringVar(&o.bench, "bench", ".", "run the benchmarks that match this `pattern`, as go test does")
	flag.StringVar(&o.benchtime, "benchtime", "200ms", "the `time` for each run of a benchmark")
	flag.IntVar(&o.rounds, "count", 10, "the `number` of runs; benchstat needs 6 to give a confidence interval")
	flag.Parse()
	if flag.NArg() != 2 || o.rounds < 1 {
		fmt.Fprintln(os.Stderr, "compare takes flags and then two commits, and -count must be positive")
		os.Exit(2)
	}
	if err := compare(o, flag.Arg(0), flag.Arg(1)); err != nil {
		fmt.Fprintln(os.Stderr, "compare:", err)
		os.Exit(1)
	}
}

func compare(o options, oldCommit, newCommit string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	scratch, err := os.MkdirTemp("", "knell-compare")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	if err := measure(ctx, o, scratch, oldCommit, newCommit); err != nil {
		return err
	}
	table, err := run(ctx, scratch, "go", "run", benchstat, "old=old.txt", "new=new.txt")
	fmt.Print(table)
	return err
}

// measure writes the results of the two commits to old.txt and new.txt in scratch.
func measure(ctx context.Context, o options, scratch, oldCommit, newCommit string) error {
	older, newer := &checkout{dir: filepath.Join(scratch, "old")}, &checkout{dir: filepath.Join(scratch, "new")}
	if err := errors.Join(older.create(ctx, o.repository, oldCommit), newer.create(ctx, o.repository, newCommit)); err != nil {
		return err
	}
	packages, err := newer.benchmarked(ctx, o.bench)
	if err != nil {
		return err
	}
	for _, pkg := range packages {
		fmt.Fprintln(o.progress, "building", pkg)
		if err := newer.build(ctx, pkg); err != nil {
			return err
		}
		if err := older.buildLike(ctx, newer, pkg); err != nil {
			fmt.Fprintf(o.progress, "%s has results for %s only: %v\n", pkg, newCommit, err)
		}
	}
	turns := []*checkout{older, newer}
	for round := range o.rounds {
		fmt.Fprintf(o.progress, "round %d of %d\n", round+1, o.rounds)
		for _, pkg := range packages {
			for _, c := range turns {
				if err := c.runBenchmarks(ctx, pkg, o); err != nil {
					return err
				}
			}
		}
		slices.Reverse(turns)
	}
	return errors.Join(older.save(), newer.save())
}

// run returns what a program prints. If it fails, the error has its complaints.
func run(ctx context.Context, dir, program string, args ...string) (string, error) {
	var complaints bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), "CGO_ENABLED=0", "GOWORK=off"), &complaints
	printed, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, strings.TrimSpace(string(printed)+complaints.String()))
	}
	return string(printed), nil
}
