package bridge_test

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/bridge"
	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

// service is a real broker, and a bridge for its feed that a test starts and stops.
type service struct {
	*testkit.Client
	t    *testing.T
	feed *broker.Feed
	opts bridge.Options
	log  testkit.Log
	stop func()
}

func newService(t *testing.T, url string, connect ...nats.Option) *service {
	server := testserver.Start(t, broker.Options{Feed: true, Settings: map[string]string{"feed-events": "$"}})
	k := &service{Client: server.Dial(), t: t, feed: server.Feed(), opts: bridge.Options{URL: url, Connect: connect}}
	k.opts.Logger = k.log.Logger()
	k.opts.Hurry(testkit.Patience, 50*time.Millisecond)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(k.log.String())
		}
	})
	return k
}

// eachService runs a test on both kinds of server, with a bridge that is not yet started.
func eachService(t *testing.T, test func(t *testing.T, s *natstest.Server, k *service)) {
	t.Parallel()
	natstest.Each(t, func(t *testing.T, s *natstest.Server) { test(t, s, newService(t, s.URL(), s.Login())) })
}

// start returns at once.
func (k *service) start() {
	ctx, cancel := context.WithCancel(k.t.Context())
	var running sync.WaitGroup
	opts := k.opts
	running.Go(func() { assert.NoError(k.t, bridge.Run(ctx, k.feed, opts)) })
	k.stop = func() { cancel(); running.Wait() }
	k.t.Cleanup(k.stop)
}

// connect starts the bridge, and waits until it has delivered what there is.
func (k *service) connect() {
	k.t.Helper()
	k.start()
	k.settle()
}

// write makes n events, whose keys take the prefixes in turn.
func (k *service) write(n int, prefixes ...string) {
	k.t.Helper()
	args := []string{"MSET"}
	for i := range n {
		args = append(args, fmt.Sprint(prefixes[i%len(prefixes)], ":", i), "v")
		if len(args) > 1000 || i == n-1 {
			require.Equal(k.t, "+OK", k.Call(args...).String())
			args = args[:1]
		}
	}
}

func (k *service) deliver(n int, prefixes ...string) {
	k.t.Helper()
	k.write(n, prefixes...)
	k.settle()
}

func (k *service) settle() {
	k.t.Helper()
	k.await("bridge_state", "connected")
	k.await("feed_backlog_events", "0")
}

// await waits until a field of INFO has a value.
func (k *service) await(field, want string) {
	k.t.Helper()
	testkit.Eventually(k.t, field+" is "+want, func() bool { return k.Info(field) == want })
}

func (k *service) number(field string) int {
	k.t.Helper()
	return must(strconv.Atoi(k.Info(field)))
}

// refuses waits until INFO says that the bridge has stopped, and why.
func (k *service) refuses(text string) {
	k.t.Helper()
	testkit.Eventually(k.t, "the bridge reports "+text, func() bool {
		return strings.Contains(k.Info("bridge_last_error"), text) && k.Info("bridge_state") == "disconnected"
	})
}

// check requires that the stream holds the whole feed, once and in order.
func (k *service) check(js jetstream.JetStream) []natstest.Stored {
	k.t.Helper()
	events := natstest.Read(k.t, js, name)
	require.NoError(k.t, natstest.Check(events, k.feed.History(), 1, uint64(k.number("feed_last_seq"))))
	return events
}

// durable makes a consumer of the keys with a prefix, or with "", of everything.
func durable(t *testing.T, js jetstream.JetStream, consumer, prefix string) jetstream.Consumer {
	t.Helper()
	config := jetstream.ConsumerConfig{Durable: consumer, AckPolicy: jetstream.AckAllPolicy, AckWait: time.Hour}
	if prefix != "" {
		config.FilterSubject = "knell.main.*.set." + prefix
	}
	made, err := js.CreateConsumer(t.Context(), streamName, config)
	require.NoError(t, err)
	return made
}

// take reads and acknowledges up to most of the events that a consumer has waiting.
func take(t *testing.T, c jetstream.Consumer, most int) (seqs []uint64) {
	t.Helper()
	batch, err := c.FetchNoWait(most)
	require.NoError(t, err)
	var last jetstream.Msg
	for last = range batch.Messages() {
		var m wire.Message
		require.NoError(t, json.Unmarshal(last.Data(), &m))
		seqs = append(seqs, m.Seq)
	}
	require.NoError(t, batch.Error())
	if last != nil {
		require.NoError(t, last.DoubleAck(t.Context()))
	}
	return seqs
}

// takeAll reads until a consumer has nothing waiting.
func takeAll(t *testing.T, c jetstream.Consumer) (seqs []uint64) {
	t.Helper()
	for must(c.Info(t.Context())).NumPending > 0 {
		seqs = append(seqs, take(t, c, 500)...)
	}
	return seqs
}

func edit(t *testing.T, js jetstream.JetStream, change func(*jetstream.StreamConfig)) {
	t.Helper()
	config := findStream(t, js).CachedInfo().Config
	change(&config)
	_, err := js.UpdateStream(t.Context(), config)
	require.NoError(t, err)
}
