// Knell is a Redis-compatible server that announces what happens to keys.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/knell-broker/knell/internal/base/version"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal then ends the process at once
	os.Exit(run(ctx, os.Args[1:], console{os.Stdout, os.Stderr}))
}

// console is where results and remarks go.
type console struct{ out, err io.Writer }

// usageError is a mistake on the command line.
type usageError struct{ error }

func run(ctx context.Context, args []string, con console) (exitCode int) {
	err := dispatch(ctx, args, con)
	switch {
	case err == nil, errors.Is(err, flag.ErrHelp):
		return 0
	case errors.As(err, new(usageError)):
		fmt.Fprintf(con.err, "knell: %v\nRun knell --help for usage.\n", err)
		return 2
	}
	fmt.Fprintf(con.err, "knell: %v\n", err)
	return 1
}

func dispatch(ctx context.Context, args []string, con console) error {
	var first string
	if len(args) > 0 {
		first = args[0]
	}
	switch {
	case first == "watch":
		return watch(ctx, args[1:], con)
	case first == "check":
		return check(args[1:], con)
	case first == "demo":
		return demo(ctx, args[1:], con)
	case first == "help":
		return help(ctx, args[1:], con)
	case first == "-h" || slices.Contains(args, "--help"):
		return help(ctx, nil, con)
	case first == "version" || first == "-v" || slices.Contains(args, "--version"):
		_, err := fmt.Fprintf(con.out, "knell %s (speaks Redis %s)\n", version.Knell(), version.Redis)
		return err
	}
	return serve(ctx, args, con)
}
