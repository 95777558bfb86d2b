package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/config"
)

const usage = `Knell is a Redis-compatible server that announces what happens to keys.

Usage:
  knell [file] [--setting value]...   run the server
  knell watch [pattern]               print events as they happen
  knell check [--repair]              inspect a data directory
  knell demo                          see tokens expire, with nothing else installed
  knell help <topic>                  list the settings of a topic
  knell --version

Each subcommand has its own --help. The file is in the syntax of redis.conf. A
variable such as KNELL_NATS_PORT wins over it, and a flag wins over both.
`

// commonSettings are the ten that most people need.
var commonSettings = []string{
	"port", "bind", "dir", "requirepass", "maxmemory", "appendfsync",
	"notify-keyspace-events", "nats", "feed-events", "http-port",
}

// help prints the overview, or what the words after "knell help" ask for.
func help(ctx context.Context, words []string, con console) error {
	var text strings.Builder
	switch subject := strings.Join(words, " "); subject {
	case "", "--help", "-h":
		writeOverview(&text)
	case "watch", "check", "demo":
		return dispatch(ctx, []string{subject, "--help"}, con)
	case "all":
		text.WriteString(usage)
		for _, topic := range config.Topics() {
			text.WriteString("\n")
			writeTopic(&text, topic)
		}
	default:
		topics := config.Topics()
		i := slices.IndexFunc(topics, func(t config.Topic) bool { return strings.EqualFold(t.Name, subject) })
		if i < 0 {
			return usageError{fmt.Errorf("there is no help topic named %q", subject)}
		}
		writeTopic(&text, topics[i])
	}
	_, err := io.WriteString(con.out, text.String())
	return err
}

func writeOverview(text *strings.Builder) {
	text.WriteString(usage + "\nCommon settings, with their defaults:\n")
	defaults := config.Default()
	for _, name := range commonSettings {
		s, _ := defaults.Lookup(name)
		writeSetting(text, s)
	}
	text.WriteString("\nTopics, for knell help <topic>:\n")
	for _, topic := range config.Topics() {
		fmt.Fprintf(text, "  %-13s %s\n", topic.Name, topic.Summary)
	}
	fmt.Fprintf(text, "  %-13s %s\n", "all", "Every setting.")
}

func writeTopic(text *strings.Builder, topic config.Topic) {
	fmt.Fprintf(text, "%s, with their defaults:\n", topic.Title)
	for _, s := range config.Default().SettingsAbout(topic) {
		writeSetting(text, s)
	}
}

// writeSetting folds the setting's help to fit a terminal of 80 columns.
func writeSetting(text *strings.Builder, s config.Setting) {
	const indent, width = "       ", 80
	fmt.Fprintf(text, "  --%s %s\n", s.Name, cmp.Or(s.Default, `""`))
	line := indent
	for word := range strings.FieldsSeq(s.Help) {
		if len(line)+1+len(word) > width {
			text.WriteString(line + "\n")
			line = indent
		}
		line += " " + word
	}
	text.WriteString(line + "\n")
}

// parseFlags reads a subcommand's flags, wherever they stand, and returns up to
// most other arguments.
func parseFlags(flags *flag.FlagSet, usage string, args []string, most int, con console) (rest []string, err error) {
	flags.SetOutput(io.Discard)
	err = flags.Parse(args)
	for err == nil && flags.NArg() > 0 {
		rest = append(rest, flags.Arg(0))
		err = flags.Parse(flags.Args()[1:])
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
