package bridge_test

import (
	"context"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/bridge"
	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
)

const streamName = "KNELL_main"

// rig is a feed, and a bridge for it that a test starts and stops.
type rig struct {
	*feed
	t    *testing.T
	opts bridge.Options
	log  testkit.Log
	stop func()
}

// newRig makes a bridge that never gives up on an answer, so that a slow machine
// changes nothing. A test of timeouts shortens them.
func newRig(t *testing.T, url string, connect ...nats.Option) *rig {
	r := &rig{feed: newFeed(), t: t, opts: bridge.Options{URL: url, Connect: connect}}
	r.opts.Logger = r.log.Logger()
	r.opts.Hurry(testkit.Patience, 50*time.Millisecond)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(r.log.String())
		}
	})
	return r
}

func rigFor(t *testing.T, s *natstest.Server) *rig { return newRig(t, s.URL(), s.Login()) }

// each runs a test on both kinds of server, with a bridge that is not yet started.
func each(t *testing.T, test func(t *testing.T, s *natstest.Server, r *rig)) {
	t.Parallel()
	natstest.Each(t, func(t *testing.T, s *natstest.Server) { test(t, s, rigFor(t, s)) })
}

func (r *rig) start() {
	ctx, cancel := context.WithCancel(r.t.Context())
	var running sync.WaitGroup
	feed, opts := r.feed, r.opts
	running.Go(func() { assert.NoError(r.t, bridge.Run(ctx, feed, opts)) })
	r.stop = func() { cancel(); running.Wait() }
	r.t.Cleanup(r.stop)
}

// deliver adds events, and waits until they are delivered.
func (r *rig) deliver(prefix string, n int) {
	r.t.Helper()
	r.add(prefix, n)
	r.settle()
}

func (r *rig) settle() {
	r.t.Helper()
	testkit.Eventually(r.t, "all is delivered", func() bool {
		s := r.now()
		return s.connected && s.delivered == uint64(len(s.entries))
	})
}

// restart stops the bridge, and starts it again once edit has changed the world.
func (r *rig) restart(edit func()) {
	r.t.Helper()
	r.stop()
	edit()
	r.start()
	r.settle()
}

// beforeRetry keeps the bridge from dialling again until do returns.
func (r *rig) beforeRetry(do func()) {
	r.reporting.Lock()
	defer r.reporting.Unlock()
	do()
}

// failsWith waits until the bridge has retried a few times, and reports this error.
func (r *rig) failsWith(text string) {
	r.t.Helper()
	before := r.now().failures
	testkit.Eventually(r.t, "the bridge reports "+text, func() bool {
		s := r.now()
		return s.failures >= before+3 && !s.connected && s.err != nil && strings.Contains(s.err.Error(), text)
	})
}

// check requires that the stream holds the feed's entries from a number on, once
// and in order, and no others of its history.
func (r *rig) check(js jetstream.JetStream, from uint64) []natstest.Stored {
	r.t.Helper()
	s, events := r.now(), natstest.Read(r.t, js, name)
	require.NoError(r.t, natstest.Check(events, s.history, from, uint64(len(s.entries))))
	for _, e := range events {
		if e.History() == s.history {
			require.GreaterOrEqual(r.t, e.Seq, from)
			require.True(r.t, e.Describes(&s.entries[e.Seq-1]), "%.300s", e.Body)
		}
	}
	return events
}

func (r *rig) awaitPosition(js jetstream.JetStream, pos uint64) {
	r.t.Helper()
	testkit.Eventually(r.t, "the stream has grown", func() bool { return natstest.State(r.t, js, name).LastSeq >= pos })
}

func createStream(t *testing.T, js jetstream.JetStream, config jetstream.StreamConfig) jetstream.Stream {
	t.Helper()
	if config.Name = streamName; config.Subjects == nil && config.Mirror == nil {
		config.Subjects = []string{wire.Subjects(name)}
	}
	stream, err := js.CreateStream(t.Context(), config)
	require.NoError(t, err)
	return stream
}

func findStream(t *testing.T, js jetstream.JetStream) jetstream.Stream {
	t.Helper()
	stream, err := js.Stream(t.Context(), streamName)
	require.NoError(t, err)
	return stream
}

func intrude(t *testing.T, js jetstream.JetStream) {
	t.Helper()
	_, err := js.Publish(t.Context(), "knell.main.0.expired._", []byte("from elsewhere"))
	require.NoError(t, err)
}
