package main

import (
	"context"
	"encoding/json"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/tools/child"
)

// startWatch runs knell watch until stop is called or the test ends.
func startWatch(t *testing.T, args ...string) (out *screen, stop func()) {
	var remarks screen
	out = new(screen)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		assert.Zero(t, run(ctx, append([]string{"watch"}, args...), console{out, &remarks}), remarks.String())
	}()
	stop = func() {
		cancel()
		<-done
	}
	t.Cleanup(stop)
	remarks.await(t, "Watching")
	return out, stop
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

func TestWatchShowsAnExpiryFromBothSources(t *testing.T) {
	for name, flags := range map[string][]string{
		"as it comes":         nil,
		"core NATS, keyevent": {"--nats-jetstream", "no", "--notify-keyspace-events", "EA"},
	} {
		t.Run(name, func(t *testing.T) {
			p := startKnell(t, append(flags, "--nats", "embedded")...)
			c := dialBridged(t, p)
			live, _ := startWatch(t, "token:*", "--port", portOf(p))
			feed, _ := startWatch(t, "--nats", natsURL(t, p), "token:*")
			c.Expect("SET other v", "+OK")
			c.Call("SET", "token:\x1b[2J", "alice", "PX", "1")

			live.await(t, `db0  expired   "token:\x1b[2J"`)
			feed.await(t, `#4  db0  expired   "token:\x1b[2J"  (active, `)
			assert.NotContains(t, live.String()+feed.String(), "other")
		})
	}
}

func TestWatchAsJSON(t *testing.T) {
	p := startKnell(t, "--nats", "embedded")
	c := dialBridged(t, p)
	for _, source := range [][]string{{"--port", portOf(p)}, {"--nats", natsURL(t, p)}} {
		out, stop := startWatch(t, append(source, "--json", "\xff")...)
		c.Call("SET", "\xff", "v")
		out.await(t, "\n")
		stop()
		var m wire.Message
		require.NoError(t, json.NewDecoder(strings.NewReader(out.String())).Decode(&m))
		assert.Equal(t, "set \xff", m.Event+" "+string(m.KeyBase64))
	}
}

func TestWatchSaysWhyThereIsNothingToSee(t *testing.T) {
	p := startKnell(t, "--notify-keyspace-events", "")
	exitCode, output := knell(t, "watch", "--port", portOf(p))
	assert.Equal(t, 1, exitCode)
	assert.Contains(t, output, "CONFIG SET notify-keyspace-events")
}

func TestWatchReplaysAndResumes(t *testing.T) {
	p := startKnell(t, "--nats", "embedded")
	c, url := dialBridged(t, p), natsURL(t, p)
	keys := func(until string, flags ...string) (seen string) {
		out, stop := startWatch(t, append(flags, "--nats", url)...)
		out.await(t, until+"\n")
		stop()
		for line := range strings.Lines(out.String()) {
			seen += line[len(line)-2 : len(line)-1]
		}
		return seen
	}
	c.Expect("MSET a v b v c v", "+OK")
	events := delivered(t, c, natstest.Dial(t, url))
	assert.Equal(t, "bc", keys("c", "--from", "2"))
	assert.Equal(t, "abc", keys("c", "--since", "1h", "--durable", "me"))

	later := events[2].Time.Add(time.Millisecond)
	testkit.Eventually(t, "the clock has moved", func() bool { return time.Now().After(later) })
	c.Expect("MSET d v e v", "+OK")
	assert.Equal(t, "de", keys("e", "--durable", "me"))
	assert.Equal(t, "de", keys("e", "--since", later.Format(time.RFC3339Nano)))
}
