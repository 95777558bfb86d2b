package main

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/tools/child"
)

// TestMain lets the test binary stand in for knell, so that tests can start,
// signal and kill the real program.
func TestMain(m *testing.M) {
	const role = "RUN_AS_KNELL"
	if os.Getenv(role) != "" {
		main()
	}
	if err := os.Setenv(role, "yes"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// startKnell runs the server as a process, and waits until it is ready.
func startKnell(t *testing.T, args ...string) *child.Process {
	p := testkit.Start(t, os.Args[0], append([]string{"--port", "PORT", "--nats-port", "0", "--dir", t.TempDir()}, args...)...)
	testkit.Dial(t, p.Addr).Expect("PING", "+PONG")
	return p
}

// natsURL returns the address of a process's embedded server.
func natsURL(t *testing.T, p *child.Process) string {
	testkit.Eventually(t, "it has printed its welcome", func() bool { return strings.Contains(p.Output(), "redis-cli") })
	_, rest, _ := strings.Cut(p.Output(), "  NATS ")
	return strings.Fields(rest)[0]
}

type screen struct {
	mu   sync.Mutex // guards text
	text bytes.Buffer
}

func (s *screen) Write(b []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(b)
}

func (s *screen) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

func (s *screen) await(t *testing.T, text string) {
	t.Helper()
	testkit.Eventually(t, "it prints "+text, func() bool { return strings.Contains(s.String(), text) })
}

// knell runs a command line to its end.
func knell(t *testing.T, args ...string) (exitCode int, output string) {
	var s screen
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

func TestAPortInUse(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer l.Close()
	port := fmt.Sprint(l.Addr().(*net.TCPAddr).Port)
	for _, setting := range []string{"--port", "--nats-port", "--http-port"} {
		exitCode, output := knell(t, "--port", "0", "--nats", "embedded", "--nats-port", "0", "--dir", t.TempDir(), setting, port)
		assert.Equal(t, 1, exitCode)
		assert.Contains(t, output, "port "+port+" is in use: choose another with "+setting+" ")
	}
}

func TestVariablesGiveWayToFlags(t *testing.T) {
	t.Setenv("KNELL_DATABASES", "3")
	t.Setenv("KNELL_NOTIFY_KEYSPACE_EVENTS", "Kg")
	c := testkit.Dial(t, startKnell(t, "--notify-keyspace-events=Ex").Addr)
	c.Expect("CONFIG GET databases notify*", `["databases" "3" "notify-keyspace-events" "xE"]`)
}

func TestSignalsStopItCleanly(t *testing.T) {
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		p := startKnell(t, "--nats", "embedded", "--log-format", "json")
		testkit.Dial(t, p.Addr).Call("SUBSCRIBE", "a")
		require.NoError(t, p.Signal(signal))
		require.NoError(t, p.Wait(), p.Output())
		assert.Contains(t, p.Output(), `"msg":"stopped"`)
	}
}

func TestDemo(t *testing.T) {
	exitCode, output := knell(t, "demo")
	require.Zero(t, exitCode, output)
	for i, user := range demoUsers {
		assert.Contains(t, output, fmt.Sprint("RESP  expired token:", i+1))
		assert.Regexp(t, fmt.Sprint("NATS  expired token:", i+1, " .*", user), output)
	}
}

func TestWhatEachPackageLinks(t *testing.T) {
	for pkg, unwanted := range map[string]string{"../../broker": "nats-io", "../../bridge": "nats-server", ".": "testify"} {
		deps, err := exec.Command(testkit.Program(t, "go"), "list", "-deps", pkg).CombinedOutput()
		require.NoError(t, err, string(deps))
		assert.NotContains(t, string(deps), unwanted, pkg)
	}
}
