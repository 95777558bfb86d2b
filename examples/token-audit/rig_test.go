//go:build unix

package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/bridge"
	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/base/clock"
	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

// TestMain lets the test binary stand in for the program, so that tests can kill it.
func TestMain(m *testing.M) {
	const role = "RUN_AS_TOKEN_AUDIT"
	if os.Getenv(role) != "" {
		main()
		return
	}
	if err := os.Setenv(role, "yes"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// The program judges deadlines by the wall clock. A broker that lives in the
// future has nothing overdue, and one in the past has everything.
var (
	future = time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)
	past   = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
)

// rig is a broker, its bridge, NATS, and a directory for the program.
type rig struct {
	t          *testing.T
	dir        string
	nats       *natstest.Server
	clock      *clock.Manual
	client     *testkit.Client
	feed       *broker.Feed
	stopBridge func()
}

func newRig(t *testing.T, now time.Time) *rig {
	t.Parallel()
	r := &rig{t: t, dir: t.TempDir(), nats: natstest.Embedded(t), clock: clock.NewManual(now)}
	r.startBroker()
	return r
}

func (r *rig) startBroker() {
	server := testserver.Start(r.t, broker.Options{
		Feed: true, Clock: r.clock, Settings: map[string]string{"feed-values": "yes", "feed-events": "Anm"},
	})
	r.client, r.feed = server.Dial(), server.Feed()
	r.startBridge()
}

func (r *rig) startBridge() {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		assert.NoError(r.t, bridge.Run(ctx, r.feed, bridge.Options{URL: r.nats.URL(), Connect: []nats.Option{r.nats.Login()}}))
	}()
	r.stopBridge = func() { cancel(); <-done }
	r.t.Cleanup(r.stopBridge)
}

func (r *rig) do(commands ...string) {
	r.t.Helper()
	for _, command := range commands {
		require.NotRegexp(r.t, "^-", r.client.Call(strings.Fields(command)...).String(), command)
	}
}

func (r *rig) awaitDelivery() {
	r.t.Helper()
	testkit.Eventually(r.t, "the feed is delivered", func() bool {
		_, delivered, last := r.feed.Progress()
		return delivered == last
	})
}

// awaitAudit waits until the program has committed the feed's last event, and
// the lines that go with it.
func (r *rig) awaitAudit() state {
	r.t.Helper()
	var s state
	testkit.Eventually(r.t, "the audit has caught up", func() bool {
		_, _, last := r.feed.Progress()
		s = r.state()
		h := s.Ledger.Histories
		return len(h) > 0 && h[len(h)-1] == history{r.feed.History(), last} &&
			int64(len(read(r.t, r.dir, logFile))) >= s.Offset+int64(len(s.Tail))
	})
	return s
}

func (r *rig) state() state {
	s := state{Ledger: newLedger("")}
	if body := read(r.t, r.dir, stateFile); body != nil {
		require.NoError(r.t, json.Unmarshal(body, &s))
	}
	return s
}

// lines returns the log's whole lines.
func (r *rig) lines() (lines []line) {
	for text := range bytes.Lines(read(r.t, r.dir, logFile)) {
		if l := (line{life: &life{}}); bytes.HasSuffix(text, []byte("\n")) {
			require.NoError(r.t, json.Unmarshal(text, &l), "%s", text)
			lines = append(lines, l)
		}
	}
	return lines
}

func read(t *testing.T, dir, file string) []byte {
	body, err := os.ReadFile(filepath.Join(dir, file))
	if !errors.Is(err, fs.ErrNotExist) {
		require.NoError(t, err)
	}
	return body
}

// brief gives what matters of each line, with deadlines in seconds from start.
func brief(lines []line, start time.Time) (briefs []string) {
	for _, l := range lines {
		if l.Kind == "hole" {
			briefs = append(briefs, fmt.Sprintf("hole %s %d-%d", l.Reason, l.From, l.To))
			continue
		}
		text := fmt.Sprintf("%d/%s %s", l.DB, strings.Trim(l.index(), `"`), l.End)
		add := func(when bool, note string) {
			if when {
				text = strings.TrimSpace(text) + " " + note
			}
		}
		add(l.Kind == "overdue", "overdue")
		add(!l.Deadline.IsZero(), fmt.Sprint("due=", l.Deadline.Sub(start).Seconds()))
		add(l.Renewals > 0, "renewals="+strconv.Itoa(l.Renewals))
		add(l.IssuedAs.raw() != "", "was="+l.IssuedAs.raw())
		add(l.Issued.IsZero(), "unissued")
		add(l.Uncertain, "uncertain")
		briefs = append(briefs, text)
	}
	return briefs
}

// program is a running token-audit.
type program struct {
	*exec.Cmd
	t   *testing.T
	dir string // holds what it has printed
}

func (r *rig) start(args ...string) *program {
	args = append([]string{"-nats", r.nats.URL(), "-dir", r.dir, "-interval", "5ms"}, args...)
	p := &program{exec.Command(os.Args[0], args...), r.t, r.t.TempDir()}
	stderr, err := os.Create(filepath.Join(p.dir, "stderr"))
	require.NoError(r.t, err)
	defer stderr.Close()
	p.Stderr = stderr
	require.NoError(r.t, p.Start())
	r.t.Cleanup(p.kill)
	return p
}

func (p *program) printed() string { return string(read(p.t, p.dir, "stderr")) }

func (p *program) await(text string) {
	p.t.Helper()
	testkit.Eventually(p.t, "it prints "+text, func() bool { return strings.Contains(p.printed(), text) })
}

func (p *program) kill() {
	if p.ProcessState == nil {
		_ = p.Process.Kill() // if it has ended already, the next check says so
		assert.EqualError(p.t, p.Wait(), "signal: killed", p.printed())
		assert.NotContains(p.t, p.printed(), "DATA RACE")
	}
}

func (p *program) stop() {
	require.NoError(p.t, p.Process.Signal(syscall.SIGTERM))
	require.NoError(p.t, p.Wait(), p.printed())
}
