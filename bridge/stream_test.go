package bridge_test

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/bridge"
	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

func TestAnEditIsJudgedWhileKnellRuns(t *testing.T) {
	eachService(t, func(t *testing.T, s *natstest.Server, k *service) {
		js := s.Client()
		k.connect()
		k.deliver(3, "token")
		edit(t, js, func(c *jetstream.StreamConfig) { c.MaxMsgsPerSubject = 5 })
		k.refuses("max_msgs_per_subject")
		k.write(20, "token")
		edit(t, js, func(c *jetstream.StreamConfig) { c.MaxMsgsPerSubject = -1 })
		k.settle()
		k.check(js)
	})
}

func TestWhatOnlyNewerStreamsHaveIsRefused(t *testing.T) {
	t.Parallel()
	s := natstest.Embedded(t)
	js, k := s.Client(), newService(t, s.URL(), s.Login())
	for flaw, config := range map[string]jetstream.StreamConfig{
		"subject_delete_marker_ttl": {AllowMsgTTL: true, SubjectDeleteMarkerTTL: time.Minute},
		"persist_mode is async":     {PersistMode: jetstream.AsyncPersistMode},
	} {
		createStream(t, js, config)
		k.start()
		k.refuses(flaw)
		k.stop()
		require.NoError(t, js.DeleteStream(t.Context(), streamName))
	}
}

func TestAnAccountAsSmallAsTheStreamIsRefused(t *testing.T) {
	t.Parallel()
	s := natstest.Installed(t, `accounts { A { jetstream { max_file: 100000 }, users: [{user: a}] } }, no_auth_user: a`)
	k := newService(t, s.URL())
	k.opts.MaxBytes = 100_000
	k.start()
	k.refuses("lower nats-stream-max-bytes from 100000 to 50000 or less, or raise max_file")
	k.stop()
	k.opts.MaxBytes = 50_000
	k.connect()
	k.deliver(1000, "token")
	edit(t, s.Client(), func(c *jetstream.StreamConfig) { c.MaxBytes = 100_000 })
	k.refuses("lower the stream's max_bytes")

	k.stop()
	k.opts.Hold = true // which never fills the stream
	k.connect()
	k.deliver(1000, "token")
	assert.Zero(t, k.number("feed_lost_events"))
}

func TestAnAccountsMaxPayloadIsHeeded(t *testing.T) {
	t.Parallel()
	s := natstest.Installed(t, `accounts { A { jetstream: enabled, limits { max_payload: 2000 }, users: [{user: a}] } }, no_auth_user: a`)
	for _, core := range []bool{false, true} {
		k := newService(t, s.URL())
		k.opts.Core = core
		k.write(1, strings.Repeat("k", 5000))
		k.connect()
		assert.Zero(t, k.log.Count("cannot"))
	}
}

func TestAStreamBeyondALeafNode(t *testing.T) {
	t.Parallel()
	for label, leaf := range map[string]func(*natstest.Hub) string{"embedded": (*natstest.Hub).Leaf, "installed": (*natstest.Hub).InstalledLeaf} {
		t.Run(label, func(t *testing.T) {
			t.Parallel()
			hub := natstest.NewHub(t)
			js, k := natstest.Dial(t, hub.URL()), newService(t, leaf(hub))
			k.opts.Domain = "elsewhere"
			k.start()
			k.refuses("nothing answers for JetStream domain elsewhere")
			k.stop()

			k.opts.Domain = natstest.HubDomain
			k.connect()
			durable(t, js, "reader", "")
			k.deliver(100, "token")
			k.deliver(1, strings.Repeat("k", 2<<20))
			k.await("stream_consumers", "1")
			k.stop()
			k.connect() // which reads the large event back
			k.deliver(1, "token")
			assert.True(t, k.check(js)[100].KeyTruncated)
		})
	}
}

func TestALeafNodeWithNoDomainIsExplained(t *testing.T) {
	t.Parallel()
	k := newService(t, natstest.NewHub(t).Leaf())
	k.start()
	k.refuses("set nats-domain")
}

func TestOneServerCannotKeepThreeCopies(t *testing.T) {
	eachService(t, func(_ *testing.T, _ *natstest.Server, k *service) {
		k.opts.Replicas = 3
		k.start()
		k.refuses("each copy needs a server of its own")
	})
}

// The recipe is read from the manual, so that it is the recipe that is tested.
func TestTheRecipesForAMergedFeed(t *testing.T) {
	t.Parallel()
	recipe := regexp.MustCompile(`\{Name: "KNELL_(\w+)", FilterSubject: "(.+)"\}`).FindAllStringSubmatch(string(testkit.ReadFile(t, "docs/guides/replica-sets.md")), -1)
	require.Len(t, recipe, 2)
	natstest.Each(t, func(t *testing.T, s *natstest.Server) {
		js, merged := s.Client(), jetstream.StreamConfig{Name: "expiries"}
		for _, source := range recipe {
			server := testserver.Start(t, broker.Options{Feed: true, Settings: map[string]string{"name": source[1], "feed-events": "A"}})
			k := &service{Client: server.Dial(), t: t, feed: server.Feed(), opts: bridge.Options{URL: s.URL(), Connect: []nats.Option{s.Login()}}}
			k.connect()
			k.Expect("SET token:1 v PX 1", "+OK")
			merged.Sources = append(merged.Sources, &jetstream.StreamSource{Name: "KNELL_" + source[1], FilterSubject: source[2]})
		}

		t.Log("a consumer for each stream works on any server")
		for i, source := range merged.Sources {
			consumer := must(js.CreateConsumer(t.Context(), source.Name, jetstream.ConsumerConfig{Durable: "expiries", FilterSubject: source.FilterSubject}))
			assert.Equal(t, "knell."+recipe[i][1]+".0.expired.token", must(consumer.Next(jetstream.FetchMaxWait(testkit.Patience))).Subject())
		}
		if strings.HasPrefix(js.Conn().ConnectedServerVersion(), "2.9.") {
			return // the manual says that sources need a newer one
		}
		stream := must(js.CreateStream(t.Context(), merged))
		testkit.Eventually(t, "both expiries are merged", func() bool { return must(stream.Info(t.Context())).State.Msgs == 2 })
	})
}
