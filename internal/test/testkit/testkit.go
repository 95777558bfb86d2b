// Package testkit has what tests in several packages need: the repository's
// files, the knell program and outside programs, a log to search, and a client
// that fails the test instead of returning errors.
package testkit

import (
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/redis/client"
	"github.com/knell-broker/knell/internal/tools/child"
	"github.com/knell-broker/knell/internal/tools/localset"
)

// Patience is how long a test waits for something that must happen. It is long
// because it only turns a hang into a failure, and measures nothing.
const Patience = time.Minute

// Program returns the path of an outside program. Without one the test is
// skipped, or fails if CI=true.
func Program(t testing.TB, name string) string {
	t.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s is not installed, and CI needs it", name)
	}
	t.Skipf("%s is not installed", name)
	return ""
}

// Start runs a server program until the test ends. PORT in an argument stands
// for a free port, on which the program must listen.
func Start(t testing.TB, program string, args ...string) *child.Process {
	t.Helper()
	for attempt := 1; ; attempt++ {
		port := localset.Port() // which the system gives to no listener on port 0 meanwhile
		filled := make([]string, len(args))
		for i, arg := range args {
			filled[i] = strings.ReplaceAll(arg, "PORT", strconv.Itoa(port))
		}
		p, err := child.Start(port, program, filled...)
		if err != nil && attempt < 3 { // another test may have taken the port
			continue
		}
		require.NoError(t, err)
		t.Cleanup(p.Kill)
		return p
	}
}

// Redis runs an empty redis-server, unless args give it a --dir.
func Redis(t testing.TB, args ...string) *child.Process {
	t.Helper()
	args = append([]string{"--port", "PORT", "--bind", "127.0.0.1", "--save", "", "--dir", t.TempDir()}, args...)
	return Start(t, Program(t, "redis-server"), args...)
}

// Slow skips a test under -short, which make quick passes.
func Slow(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("it is too slow for -short")
	}
}

// Eventually waits until done returns true.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for giveUp := time.Now().Add(Patience); !done(); time.Sleep(2 * time.Millisecond) {
		require.True(t, time.Now().Before(giveUp), "gave up waiting until %s", what)
	}
}

// Client is a connection for a test's own goroutine.
type Client struct {
	*client.Conn
	t testing.TB
}

// Dial connects until the test ends.
func Dial(t testing.TB, addr string) *Client {
	t.Helper()
	conn, err := client.Dial(addr)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return &Client{Conn: conn, t: t}
}

// Send sends a command, after any that are queued.
func (c *Client) Send(args ...string) {
	c.t.Helper()
	c.Queue(args...)
	require.NoError(c.t, c.SetWriteDeadline(time.Now().Add(Patience)))
	require.NoError(c.t, c.Flush())
}

// Next returns the next reply or pushed message.
func (c *Client) Next() client.Reply {
	c.t.Helper()
	require.NoError(c.t, c.SetReadDeadline(time.Now().Add(Patience)))
	r, err := c.Receive()
	require.NoError(c.t, err)
	return r
}

// Call sends a command and returns the next reply.
func (c *Client) Call(args ...string) client.Reply {
	c.t.Helper()
	c.Send(args...)
	return c.Next()
}

// Expect sends a command, split at spaces, and checks the printed reply.
func (c *Client) Expect(command, want string) {
	c.t.Helper()
	require.Equal(c.t, want, c.Call(strings.Fields(command)...).String(), command)
}

// Info returns one field of INFO, which must be there.
func (c *Client) Info(field string) string {
	c.t.Helper()
	require.NoError(c.t, c.SetDeadline(time.Now().Add(Patience)))
	value, err := c.Conn.Info(field)
	require.NoError(c.t, err)
	return value
}
