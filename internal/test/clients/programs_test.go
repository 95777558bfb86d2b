package clients

import (
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
)

func TestIORedisHearsAnExpiry(t *testing.T) {
	checkHearsAnExpiry(t, nodeWith(t, "ioredis"), "testdata/ioredis.mjs")
}

func TestNodeRedisHearsAnExpiry(t *testing.T) {
	checkHearsAnExpiry(t, nodeWith(t, "redis"), "testdata/node-redis.mjs")
}

func TestRedisPyHearsAnExpiry(t *testing.T) {
	checkHearsAnExpiry(t, pythonWithRedis(t), "testdata/redis-py.py")
}

// checkHearsAnExpiry runs a script that takes a host and a port, subscribes,
// sets a short-lived token, and prints the first message's channel and text.
func checkHearsAnExpiry(t *testing.T, interpreter, script string) {
	host, port, err := net.SplitHostPort(startKnell(t).Addr().String())
	require.NoError(t, err)
	cmd := exec.CommandContext(patient(t), interpreter, script, host, port)
	var complaints strings.Builder
	cmd.Stderr = &complaints
	output, err := cmd.Output()
	require.NoError(t, err, complaints.String())
	assert.Equal(t, expiredChannel+" token:1", strings.TrimSpace(string(output)))
}

func nodeWith(t *testing.T, pkg string) string {
	node := testkit.Program(t, "node")
	if _, err := os.Stat("testdata/node_modules/" + pkg); err != nil {
		missing(t, "the npm package "+pkg, "run npm ci in internal/test/clients/testdata")
	}
	return node
}

func pythonWithRedis(t *testing.T) string {
	// Debian's packages are for Debian's Python, which may not be the first on PATH.
	for _, python := range []string{"/usr/bin/python3", "python3"} {
		if exec.CommandContext(patient(t), python, "-c", "import redis").Run() == nil {
			return python
		}
	}
	missing(t, "redis-py", "install python3-redis")
	return ""
}

// missing does for a library what testkit.Program does for a program.
func missing(t *testing.T, library, remedy string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s is not installed, and CI needs it: %s", library, remedy)
	}
	t.Skipf("%s is not installed: %s", library, remedy)
}
