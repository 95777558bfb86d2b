package system

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
)

func TestAPortInUse(t *testing.T) {
	t.Parallel()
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
	t.Parallel()
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		p := startKnell(t, "--nats", "embedded", "--log-format", "json")
		testkit.Dial(t, p.Addr).Call("SUBSCRIBE", "a")
		require.NoError(t, p.Signal(signal))
		require.NoError(t, p.Wait(), p.Output())
		assert.Contains(t, p.Output(), `"msg":"stopped"`)
	}
}

func TestDemo(t *testing.T) {
	t.Parallel()
	exitCode, output := knell(t, "demo")
	require.Zero(t, exitCode, output)
	for i, user := range []string{"alice", "bob", "carol", "dave", "erin"} {
		assert.Contains(t, output, fmt.Sprint("RESP  expired token:", i+1))
		assert.Regexp(t, fmt.Sprint("NATS  expired token:", i+1, " .*", user), output)
	}
}

func TestWhatEachPackageLinks(t *testing.T) {
	t.Parallel()
	for pkg, unwanted := range map[string]string{"broker": "nats-io", "bridge": "nats-server", "cmd/knell": "testify"} {
		deps, err := exec.Command(testkit.Program(t, "go"), "list", "-deps", testkit.Path(t, pkg)).CombinedOutput()
		require.NoError(t, err, string(deps))
		assert.NotContains(t, string(deps), unwanted, pkg)
	}
}
