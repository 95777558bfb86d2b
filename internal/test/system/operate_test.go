package system

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/tools/child"
	"github.com/knell-broker/knell/internal/tools/localset"
)

func TestDebiansRedisConfStartsKnell(t *testing.T) {
	t.Parallel()
	testkit.Program(t, "redis-server")
	const stock = "/etc/redis/redis.conf"
	if _, err := os.ReadFile(stock); err != nil && (os.Getenv("CI") != "true" || os.Geteuid() != 0) {
		t.Skip(err)
	}
	dir := t.TempDir()
	log, pid := filepath.Join(dir, "log"), filepath.Join(dir, "pid")
	p := testkit.Start(t, testkit.Knell(t), stock, "--port", "PORT", "--dir", dir, "--logfile", log, "--pidfile", pid)
	testkit.Dial(t, p.Addr).Expect("CONFIG GET hz daemonize save", `["save" "3600 1 300 100 60 10000" "daemonize" "yes" "hz" "10"]`)
	assert.FileExists(t, pid)
	text, err := os.ReadFile(log)
	require.NoError(t, err)
	assert.Regexp(t, `have no effect.* hz `, string(text))
}

func TestRewriteKeepsSettingsAndUsers(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "my.conf")
	require.NoError(t, os.WriteFile(path, []byte("requirepass hunter2\nappendonly no\nsave \"\"\n"), 0o600))
	for _, commands := range [][]string{
		{"AUTH hunter2", "CONFIG SET maxmemory 9mb", "ACL SETUSER bob on >pw +@all", "CONFIG REWRITE"},
		{"AUTH hunter2", "AUTH bob pw", "CONFIG REWRITE"},
	} {
		p := testkit.Start(t, testkit.Knell(t), path, "--port", "PORT")
		c := testkit.Dial(t, p.Addr)
		c.Expect("PING", "-NOAUTH Authentication required.")
		for _, command := range commands {
			c.Expect(command, "+OK")
		}
		c.Expect("CONFIG GET maxmemory", `["maxmemory" "9437184"]`)
		assert.NotContains(t, p.Output()+c.Call("INFO", "everything").Text, "hunter2")
		require.NoError(t, p.Stop())
	}
}

func TestNothingListensBeyondLoopbackWithoutCredentials(t *testing.T) {
	t.Parallel()
	for want, flags := range map[string][]string{
		"nats-password": {"--nats", "embedded", "--nats-bind", "192.0.2.1"}, "http-password": {"--http-port", "1", "--http-bind", "192.0.2.1"},
	} {
		exitCode, output := knell(t, append(flags, "--port", "0", "--dir", t.TempDir())...)
		assert.Equal(t, 1, exitCode)
		assert.Contains(t, output, want)
	}

	url := natsURL(t, startKnell(t, "--nats", "embedded", "--nats-user", "u", "--nats-password", "p"))
	_, err := nats.Connect(url)
	assert.ErrorContains(t, err, "uthorization")
	conn, err := nats.Connect(url, nats.UserInfo("u", "p"))
	require.NoError(t, err)
	conn.Close()
}

func TestMetricsAreServed(t *testing.T) {
	t.Parallel()
	port := localset.Port()
	testkit.Dial(t, startKnell(t, "--http-port", fmt.Sprint(port)).Addr).Expect("SET k v", "+OK")
	response, err := http.Get(fmt.Sprint("http://127.0.0.1:", port, "/metrics"))
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	assert.Contains(t, string(body), `{class="string"} 1`)
}

// limited runs the server under a limit that prlimit sets.
func limited(t *testing.T, limit string, args ...string) *child.Process {
	return testkit.Start(t, testkit.Program(t, "prlimit"), append([]string{limit, testkit.Knell(t), "--port", "PORT", "--dir", t.TempDir()}, args...)...)
}

func TestRunningOutOfDescriptors(t *testing.T) {
	t.Parallel()
	p := limited(t, "--nofile=100:100")
	c := testkit.Dial(t, p.Addr)
	c.Expect("PING", "+PONG")
	assert.Contains(t, p.Output(), "clients=36")
	require.NoError(t, exec.Command("prlimit", "--pid", fmt.Sprint(p.PID()), "--nofile=30:30").Run()) // behind its back
	var crowd []*testkit.Client
	for range 34 {
		crowd = append(crowd, testkit.Dial(t, p.Addr))
	}
	testkit.Eventually(t, "it has run out", func() bool { return strings.Contains(p.Output(), "cannot accept") })
	c.Expect("SET k v", "+OK")
	assert.Contains(t, c.Call("SAVE").Text, "too many open files")
	assert.Equal(t, 1, strings.Count(p.Output(), "cannot accept"))

	for _, other := range crowd[:30] {
		require.NoError(t, other.Close())
	}
	crowd[33].Expect("SET k w", "+OK")
	c.Expect("SAVE", "+OK")
}

func TestAFileSizeLimitRefusesWrites(t *testing.T) {
	t.Parallel()
	c := testkit.Dial(t, limited(t, "--fsize=1000000", "--auto-aof-rewrite-percentage", "0").Addr)
	for i := 0; c.Call("SET", "k", strings.Repeat("v", 10_000)).Kind != '-'; i++ {
		require.Less(t, i, 100)
	}
	assert.Regexp(t, "^MISCONF .*file too large", c.Call("DEL", "k").Text)
	c.Expect("STRLEN k", "10000")
}

// Clients ask for gigabytes in each way that there is, and the process must stay
// under a cap. The race detector takes several times the memory that it watches.
func TestLimitsHoldUnderAMemoryCap(t *testing.T) {
	t.Parallel()
	const capMB = 1000
	p := startKnell(t, "--appendonly", "no", "--maxmemory", "8mb", "--maxmemory-policy", "allkeys-lru", "--maxmemory-clients", "8mb",
		"--proto-max-bulk-len", "1mb", "--client-query-buffer-limit", "2mb")
	c, large := testkit.Dial(t, p.Addr), strings.Repeat("v", 500_000)
	c.Call("SET", "large", large)
	for range 20 {
		testkit.Dial(t, p.Addr).Call("SUBSCRIBE", "news") // and never reads again
		greedy := testkit.Dial(t, p.Addr)
		for range 1000 {
			greedy.Queue("GET", "large")
		}
		require.NoError(t, greedy.Flush())
		_, err := io.WriteString(testkit.Dial(t, p.Addr), "*2000000000\r\n$1000000\r\n")
		require.NoError(t, err)
	}
	for i := range 200 {
		c.Call("PUBLISH", "news", large)
		c.Call("SET", fmt.Sprint(i), large)
	}
	c.Expect("PUBSUB NUMSUB news", `["news" 0]`)
	for request, want := range map[string]string{
		"*1\r\n$1048577\r\n": "invalid bulk length", "*5\r\n" + strings.Repeat("$500000\r\n"+large+"\r\n", 4) + "$500000\r\n": "client-query-buffer-limit",
	} {
		other := testkit.Dial(t, p.Addr)
		_, err := io.WriteString(other, request)
		require.NoError(t, err)
		assert.Contains(t, other.Next().Text, want)
	}

	status, err := os.ReadFile(fmt.Sprint("/proc/", p.PID(), "/status"))
	if err != nil {
		t.Skip("the peak of memory is known only on Linux")
	}
	peakKB, err := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]))
	require.NoError(t, err)
	t.Log("peak in MB:", peakKB>>10)
	assert.Less(t, peakKB>>10, capMB)
}
