package system

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/tools/child"
)

// mountTmpfs makes dir a file system of its own until the test ends.
func mountTmpfs(t *testing.T, dir, size string) string {
	require.NoError(t, os.MkdirAll(dir, 0o700))
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size="+size); err != nil {
		t.Skipf("this user cannot mount a small file system: %v", err)
	}
	t.Cleanup(func() { assert.NoError(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return dir
}

// takeAllSpace fills the file system of dir.
func takeAllSpace(t *testing.T, dir string) (giveBack func()) {
	file, err := os.Create(filepath.Join(dir, "filler"))
	require.NoError(t, err)
	for block := make([]byte, 64<<10); err == nil; {
		_, err = file.Write(block)
	}
	require.ErrorIs(t, err, syscall.ENOSPC)
	require.NoError(t, file.Close())
	return func() { require.NoError(t, os.Remove(file.Name())) }
}

// embeddedRun is a server with embedded NATS, and a count of its events.
type embeddedRun struct {
	*child.Process
	t      *testing.T
	args   []string
	c      *testkit.Client
	events uint64
	excuse string // how a refusal begins that write puts up with, if any
	seen   int    // the length of the log that awaitLog passes over
}

func startEmbeddedRun(t *testing.T, args ...string) *embeddedRun {
	r := &embeddedRun{t: t, args: append(args, "--nats", "embedded")}
	r.start()
	return r
}

func (r *embeddedRun) start() {
	r.Process = startKnell(r.t, r.args...)
	r.c, r.seen = testkit.Dial(r.t, r.Addr), 0
}

// write makes 300 events, from three clients with a pipeline each.
func (r *embeddedRun) write() {
	const depth = 100
	clients := []*testkit.Client{testkit.Dial(r.t, r.Addr), testkit.Dial(r.t, r.Addr), testkit.Dial(r.t, r.Addr)}
	for _, c := range clients {
		for range depth {
			r.events++
			c.Queue("SET", fmt.Sprint("token:", r.events), "v")
		}
		require.NoError(r.t, c.Flush())
	}
	for _, c := range clients {
		for range depth {
			reply := c.Next().String()
			if r.excuse != "" && strings.HasPrefix(reply, r.excuse) {
				r.events--
				continue
			}
			require.Equal(r.t, "+OK", reply)
		}
	}
}

func (r *embeddedRun) awaitLog(text string) {
	r.t.Helper()
	testkit.Eventually(r.t, "it logs "+text, func() bool { return strings.Contains(r.Output()[r.seen:], text) })
}

// jetStream connects to the address that the server announced at its start.
func (r *embeddedRun) jetStream() jetstream.JetStream {
	return natstest.Dial(r.t, natsURL(r.t, r.Process))
}

// checkStream waits for delivery, and checks that each event is there once, in order.
func (r *embeddedRun) checkStream() {
	r.t.Helper()
	testkit.Eventually(r.t, "the backlog is delivered", func() bool { return r.c.Info("feed_backlog_events") == "0" })
	stored := delivered(r.t, r.c, r.jetStream())
	require.Len(r.t, stored, int(r.events), r.Output())
	require.NoError(r.t, natstest.Check(stored, stored[0].History(), 1, r.events))
}

func TestEmbeddedNATSWritesAgainAfterAFileSizeLimit(t *testing.T) {
	t.Parallel()
	prlimit := testkit.Program(t, "prlimit")
	r := startEmbeddedRun(t, "--appendonly", "no", "--nats-channels", "news")
	limitFiles := func(size string) {
		output, err := exec.Command(prlimit, "--pid", strconv.Itoa(r.PID()), "--fsize="+size+":").CombinedOutput()
		require.NoError(t, err, string(output))
	}
	limitFiles("30001") // in the middle of a message
	r.write()
	r.awaitLog("file too large")
	r.awaitLog("pause=500ms") // a restart has not helped
	r.write()
	limitFiles("unlimited")
	r.write()
	r.checkStream()
	assert.Contains(t, r.Output(), "restarted embedded NATS")

	shared := make(chan *nats.Msg, 1)
	_, err := r.jetStream().Conn().ChanSubscribe("knell-channel.>", shared)
	require.NoError(t, err)
	testkit.Eventually(t, "the relay has connected again", func() bool {
		r.c.Call("PUBLISH", "news", "hello")
		return len(shared) > 0
	})
}

func TestEmbeddedNATSWritesAgainAfterAFullDisk(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	store := mountTmpfs(t, filepath.Join(dir, "nats"), "32m") // so that the journal takes writes all along
	r := startEmbeddedRun(t, "--dir", dir, "--nats-stream-max-bytes", "16mb")
	r.write()
	r.checkStream()
	_, err := r.jetStream().CreateConsumer(t.Context(), "KNELL_main", jetstream.ConsumerConfig{Durable: "audit"})
	require.NoError(t, err)

	for _, meanwhile := range []func(){
		func() {},
		func() { r.Kill(); r.start() },
		func() { _ = r.Stop(); r.start() },
	} {
		r.seen = len(r.Output())
		giveBack := takeAllSpace(t, store)
		r.write()
		r.awaitLog("no space left on device")
		meanwhile()
		r.write()
		r.awaitLog("waiting for room")
		giveBack()
		r.write()
		r.checkStream()
		audit, err := r.jetStream().Consumer(t.Context(), "KNELL_main", "audit")
		require.NoError(t, err)
		assert.Equal(t, r.events, audit.CachedInfo().NumPending)
	}
}

func TestEmbeddedNATSOnASmallDisk(t *testing.T) {
	t.Parallel()
	maxBytes := func(r *embeddedRun) int64 {
		stream, err := r.jetStream().Stream(r.t.Context(), "KNELL_main")
		require.NoError(r.t, err)
		return stream.CachedInfo().Config.MaxBytes
	}
	const outgrow = "can outgrow the disk"

	t.Run("the default is fitted to it", func(t *testing.T) {
		r := startEmbeddedRun(t, "--dir", mountTmpfs(t, t.TempDir(), "300m"))
		r.write()
		r.checkStream()
		assert.InDelta(t, 80<<20, maxBytes(r), 20<<20)
		assert.Contains(t, r.Output(), "the disk is small")
		assert.NotContains(t, r.Output(), outgrow)
	})

	t.Run("a size that was given is kept, with a warning at each start", func(t *testing.T) {
		r := startEmbeddedRun(t, "--dir", mountTmpfs(t, t.TempDir(), "300m"), "--nats-stream-max-bytes", "1gb")
		r.write()
		r.checkStream()
		assert.Contains(t, r.Output(), outgrow)

		require.NoError(t, r.Stop())
		r.args = append(r.args, "--nats-stream-max-bytes", "10mb") // which does not change a stream that exists
		r.start()
		r.write()
		r.checkStream()
		assert.EqualValues(t, 1<<30, maxBytes(r))
		assert.Contains(t, r.Output(), outgrow)
	})
}

func TestAStreamMayBeLargerThanAnyDisk(t *testing.T) {
	t.Parallel()
	r := startEmbeddedRun(t, "--nats-stream-max-bytes", "1000000gb")
	r.write()
	r.checkStream()
	assert.Contains(t, r.Output(), "can outgrow the disk")
}

func TestEmbeddedNATSOutlivesTheRemovalOfItsStore(t *testing.T) {
	t.Parallel()
	const stream = "nats/jetstream/$G/streams/KNELL_main"
	for name, path := range map[string]string{"the data directory": "", "all of it": "nats", "the stream": stream, "its messages": stream + "/msgs"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			r := startEmbeddedRun(t, "--dir", dir)
			r.write()
			r.checkStream()
			require.NoError(t, os.Rename(filepath.Join(dir, path), filepath.Join(t.TempDir(), "removed"))) // all at once
			if path == "" {                                                                                // the journal has gone too, and takes no writes from when that is noticed until it is mended
				r.excuse = "-MISCONF writes are refused because the journal cannot take them: the data directory"
				r.write()
				r.excuse = ""
				r.awaitLog("mended the data directory")
			}
			r.write()
			r.awaitLog("were removed under embedded NATS")
			r.awaitLog("restarted embedded NATS")
			r.write()
			r.checkStream()

			r.Kill() // to show that the events are in files that have names
			r.start()
			r.checkStream()
		})
	}
}

func TestEmbeddedNATSAndTheJournalRecoverFromOneFullDisk(t *testing.T) {
	t.Parallel()
	dir := mountTmpfs(t, t.TempDir(), "200m")
	r := startEmbeddedRun(t, "--dir", dir)
	r.write()
	r.checkStream()
	giveBack := takeAllSpace(t, dir)
	r.write() // into the room that the journal has reserved
	r.awaitLog("waiting for room")
	giveBack()
	testkit.Eventually(t, "it takes writes", func() bool { return r.c.Info("aof_last_write_status") == "ok" })
	r.write()
	r.checkStream()
}
