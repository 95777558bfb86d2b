package system

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
)

func TestOddKeysReachJetStream(t *testing.T) {
	t.Parallel()
	keys := []string{
		"", strings.Repeat("k", 5<<10), strings.Repeat("k", 2<<20), "\xff\x00:x", "a..b:c", "*:*", ">:>", "a b:c", "a\r\nPUB x 0\r\n:", "token:1",
	}
	check := func(t *testing.T, events []natstest.Stored) {
		require.NoError(t, natstest.Check(events, events[0].History(), 1, uint64(len(keys))))
		for i, key := range keys {
			got := string(events[i].RawKey())
			assert.Equal(t, len(key) > 1<<20, events[i].KeyTruncated)
			assert.True(t, got == key || events[i].KeyTruncated && strings.HasPrefix(key, got), "%.20q", key)
			assert.Equal(t, "knell.main.0.set."+map[bool]string{true: "token", false: "_"}[key == "token:1"], events[i].Subject)
		}
	}

	t.Run("embedded", func(t *testing.T) {
		p := startKnell(t, "--nats", "embedded")
		c := dialBridged(t, p)
		for _, key := range keys {
			c.Call("SET", key, "v")
		}
		check(t, delivered(t, c, natstest.Dial(t, natsURL(t, p))))
	})

	t.Run("an outside server that is down at first", func(t *testing.T) {
		nats := natstest.Installed(t, "")
		nats.Stop()
		p := startKnell(t, "--nats", nats.URL())
		c := testkit.Dial(t, p.Addr)
		for _, key := range keys {
			c.Call("SET", key, "v")
		}
		assert.Equal(t, "disconnected", c.Info("bridge_state"))
		assert.Equal(t, fmt.Sprint(len(keys)), c.Info("feed_backlog_events"))
		nats.Start()
		check(t, delivered(t, c, nats.Client()))
	})
}

func TestAStopDeliversTheBacklogFirst(t *testing.T) {
	t.Parallel()
	const keys = 20_000
	nats := natstest.Installed(t, "")
	p := startKnell(t, "--nats", nats.URL(), "--appendonly", "no")
	c := dialBridged(t, p)
	args := []string{"MSET"}
	for i := range keys {
		args = append(args, fmt.Sprint(i), "v")
	}
	c.Call(args...)
	require.NoError(t, p.Stop())
	assert.EqualValues(t, keys, natstest.State(t, nats.Client(), "main").Msgs, p.Output())
}

func TestLoggingInToNATS(t *testing.T) {
	nats := natstest.Installed(t, `authorization { user: knell, password: hunter2 }`)
	c := testkit.Dial(t, startKnell(t, "--nats", nats.URL()).Addr)
	testkit.Eventually(t, "INFO gives the reason", func() bool { return strings.Contains(c.Info("bridge_last_error"), "uthorization") })

	t.Setenv("KNELL_NATS_PASSWORD", "hunter2")
	p := startKnell(t, "--nats", nats.URL(), "--nats-user", "knell")
	c = dialBridged(t, p)
	out, _ := startWatch(t, "--nats", nats.URL(), "--nats-user", "knell")
	c.Expect("SET k v", "+OK")
	out.Await(t, "set")
	assert.NotContains(t, p.Output()+c.Call("CONFIG", "GET", "*").String(), "hunter2")

	for _, setting := range []string{"nats-credentials", "nats-tls-ca-cert-file"} {
		exitCode, output := knell(t, "--port", "0", "--dir", t.TempDir(), "--nats", nats.URL(), "--nats-user", "knell", "--"+setting, "no-such-file")
		assert.Equal(t, 1, exitCode)
		assert.Regexp(t, setting+": .*no-such-file", output)
	}
}
