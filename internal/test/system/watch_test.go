package system

import (
	"encoding/json"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
)

// startWatch runs knell watch until stop is called or the test ends.
func startWatch(t *testing.T, args ...string) (out *testkit.Log, stop func()) {
	var remarks testkit.Log
	out = new(testkit.Log)
	cmd := exec.Command(testkit.Knell(t), append([]string{"watch"}, args...)...)
	cmd.Stdout, cmd.Stderr = out, &remarks
	require.NoError(t, cmd.Start())
	stop = sync.OnceFunc(func() {
		assert.NoError(t, cmd.Process.Signal(os.Interrupt))
		assert.NoError(t, cmd.Wait(), "%s", &remarks)
	})
	t.Cleanup(stop)
	remarks.Await(t, "Watching")
	return out, stop
}

func TestWatchShowsAnExpiryFromBothSources(t *testing.T) {
	t.Parallel()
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

			live.Await(t, `db0  expired   "token:\x1b[2J"`)
			feed.Await(t, `#4  db0  expired   "token:\x1b[2J"  (active, `)
			assert.NotContains(t, live.String()+feed.String(), "other")
		})
	}
}

func TestWatchAsJSON(t *testing.T) {
	t.Parallel()
	p := startKnell(t, "--nats", "embedded")
	c := dialBridged(t, p)
	for _, source := range [][]string{{"--port", portOf(p)}, {"--nats", natsURL(t, p)}} {
		out, stop := startWatch(t, append(source, "--json", "\xff")...)
		c.Call("SET", "\xff", "v")
		out.Await(t, "\n")
		stop()
		var m wire.Message
		require.NoError(t, json.NewDecoder(strings.NewReader(out.String())).Decode(&m))
		assert.Equal(t, "set \xff", m.Event+" "+string(m.KeyBase64))
	}
}

func TestWatchSaysWhyThereIsNothingToSee(t *testing.T) {
	t.Parallel()
	p := startKnell(t, "--notify-keyspace-events", "")
	exitCode, output := knell(t, "watch", "--port", portOf(p))
	assert.Equal(t, 1, exitCode)
	assert.Contains(t, output, "CONFIG SET notify-keyspace-events")
}

func TestWatchReplaysAndResumes(t *testing.T) {
	t.Parallel()
	p := startKnell(t, "--nats", "embedded")
	c, url := dialBridged(t, p), natsURL(t, p)
	keys := func(until string, flags ...string) (seen string) {
		out, stop := startWatch(t, append(flags, "--nats", url)...)
		out.Await(t, until+"\n")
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

func TestWatchWaitsForAStreamThatIsAboutToBeCreated(t *testing.T) {
	t.Parallel()
	server := natstest.Installed(t, "")
	js := server.Client()
	lookUps, err := js.Conn().SubscribeSync("$JS.API.STREAM.INFO.KNELL_main")
	require.NoError(t, err)
	require.NoError(t, js.Conn().Flush())
	var creating sync.WaitGroup
	defer creating.Wait()
	creating.Go(func() {
		_, err := lookUps.NextMsg(testkit.Patience)
		assert.NoError(t, err)
		_, err = js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "KNELL_main", Subjects: []string{wire.Subjects("main")}})
		assert.NoError(t, err)
	})
	startWatch(t, "--nats", server.URL(), "--durable", "early")
}
