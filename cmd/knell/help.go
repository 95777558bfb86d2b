package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"strings"

	"github.com/knell-broker/knell/internal/config"
)

const usage = `Knell is a Redis-compatible server that announces what happens to keys.

Usage:
  knell [file] [--setting value]...   run the server
  knell watch [pattern]               print events as they happen
  knell check [--repair]              inspect a data directory
  knell demo                          see tokens expire, with nothing else installed
  knell --version

Each subcommand has its own --help. The file is in the syntax of redis.conf. A
variable such as KNELL_NATS_PORT wins over it, and a flag wins over both.

Settings, with their defaults:
`

func help(w io.Writer) error {
	var text strings.Builder
	text.WriteString(usage)
	for _, s := range config.Default().OwnSettings() {
		fmt.Fprintf(&text, "  --%s %s\n        %s\n", s.Name, cmp.Or(s.Default, `""`), s.Help)
	}
	_, err := io.WriteString(w, text.String())
	return err
}

// parseFlags reads a subcommand's flags, wherever they stand, and returns up to
// most other arguments.
func parseFlags(flags *flag.FlagSet, usage string, args []string, most int, con console) (rest []string, err error) {
	flags.SetOutput(io.Discard)
	for err = flags.Parse(args); err == nil && flags.NArg() > 0; err = flags.Parse(flags.Args()[1:]) {
		rest = append(rest, flags.Arg(0))
	}
	switch {
	case errors.Is(err, flag.ErrHelp):
		fmt.Fprint(con.out, usage)
		flags.VisitAll(func(f *flag.Flag) {
			value, text := flag.UnquoteUsage(f)
			fmt.Fprintf(con.out, "  --%-28s %s\n", f.Name+" "+value, text)
		})
		return nil, err
	case err != nil:
		return nil, usageError{err}
	case len(rest) > most:
		return nil, usageError{fmt.Errorf("%s does not expect %q", flags.Name(), rest[most])}
	}
	return rest, nil
}
