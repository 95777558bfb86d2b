package main

import (
	"context"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/knell-broker/knell/internal/test/testkit"
)

// knell runs a command line to its end.
func knell(t *testing.T, args ...string) (exitCode int, output string) {
	var s testkit.Log
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	defer cancel()
	return run(ctx, args, console{&s, &s}), s.String()
}

func TestCommandLines(t *testing.T) {
	for line, want := range map[string]struct {
		exitCode int
		output   string
	}{
		"--help":              {0, "--notify-keyspace-events AKE"},
		"watch --help":        {0, "--nats url"},
		"--version":           {0, "speaks Redis 7.4"},
		"wtach":               {2, `"wtach" is not a command`},
		"--prot 1":            {2, `there is no setting named "prot"`},
		"--port":              {2, "port needs a value"},
		"--port=70000":        {2, "between 0 and 65535"},
		"--name a.b":          {2, "part of a NATS subject"},
		"--nats inside":       {2, "it must be embedded, or URLs"},
		"watch a b":           {2, `watch does not expect "b"`},
		"--feed-values maybe": {2, "'yes' or 'no'"},
	} {
		exitCode, output := knell(t, strings.Fields(line)...)
		assert.Equal(t, want.exitCode, exitCode, line)
		assert.Contains(t, output, want.output, line)
	}
}
