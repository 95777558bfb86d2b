package system

import (
	"context"
	"net"
	"os/exec"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/tools/child"
)

// startKnell runs the server as a process, and waits until it is ready.
func startKnell(t *testing.T, args ...string) *child.Process {
	p := testkit.Start(t, testkit.Knell(t), append([]string{"--port", "PORT", "--nats-port", "0", "--dir", t.TempDir()}, args...)...)
	t.Cleanup(func() { assert.NotContains(t, p.Output(), "DATA RACE") })
	testkit.Dial(t, p.Addr).Expect("PING", "+PONG")
	return p
}

// natsURL returns the address of a process's embedded server.
func natsURL(t *testing.T, p *child.Process) string {
	testkit.Eventually(t, "it has printed its welcome", func() bool { return strings.Contains(p.Output(), "redis-cli") })
	_, rest, _ := strings.Cut(p.Output(), "  NATS ")
	return strings.Fields(rest)[0]
}

// knell runs a command line to its end.
func knell(t *testing.T, args ...string) (exitCode int, output string) {
	t.Helper()
	program := testkit.Knell(t)
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, program, args...)
	printed, err := cmd.CombinedOutput()
	require.NotNil(t, cmd.ProcessState, "it did not start: %v", err)
	require.NoError(t, ctx.Err(), "it did not end:\n%s", printed)
	assert.NotContains(t, string(printed), "DATA RACE")
	return cmd.ProcessState.ExitCode(), string(printed)
}

func portOf(p *child.Process) string {
	_, port, _ := net.SplitHostPort(p.Addr)
	return port
}

func dialBridged(t *testing.T, p *child.Process) *testkit.Client {
	c := testkit.Dial(t, p.Addr)
	testkit.Eventually(t, "the bridge is up", func() bool { return c.Info("bridge_state") == "connected" })
	return c
}

// delivered waits until the backlog is empty, and returns the whole stream.
func delivered(t *testing.T, c *testkit.Client, js jetstream.JetStream) []natstest.Stored {
	testkit.Eventually(t, "the backlog is delivered", func() bool {
		return c.Info("feed_backlog_events") == "0" && c.Info("bridge_state") == "connected"
	})
	return natstest.Read(t, js, "main")
}
