package bridge_test

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/notify"
)

// load adds events, and returns once a random part of them is delivered.
func (r *rig) load(random *rand.Rand, n int) {
	r.t.Helper()
	_, _, last := r.Progress()
	r.add("token", n)
	part := last + 1 + random.Uint64N(uint64(n/2))
	testkit.Eventually(r.t, "delivery is under way", func() bool { return r.now().delivered >= part })
}

func TestNATSIsDownAtStart(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		s.Stop()
		r.add("token", 100)
		r.start()
		r.failsWith("connect")
		assert.Equal(t, 1, r.log.Count("cannot deliver"), "an error is logged once")
		s.Start()
		r.settle()
		assert.NoError(t, r.now().err)
		r.check(s.Client(), 1)
	})
}

func TestNATSDiesUnderLoad(t *testing.T) {
	each(t, func(_ *testing.T, s *natstest.Server, r *rig) {
		random := rand.New(rand.NewPCG(1, 1))
		r.start()
		for range 3 {
			r.load(random, 4000)
			s.Stop()
			s.Start()
		}
		r.deliver("token", 1)
		r.check(s.Client(), 1)
	})
}

func TestTheBridgeDiesUnderLoad(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		random := rand.New(rand.NewPCG(2, 2))
		history := r.History()
		for range 4 {
			r.start()
			r.load(random, 1500)
			r.stop()
			r.Delivered(random.Uint64N(r.now().delivered)) // a crash leaves it behind
		}
		r.start()
		r.settle()
		assert.Len(t, r.check(s.Client(), 1), 6000)
		assert.Equal(t, history, r.History())
	})
}

// The messages that the cut held back arrive after the bridge has given up on
// them, and later than Nats-Msg-Id would have recognised them.
func TestASilentCutLongerThanTheDuplicateWindow(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		createStream(t, s.Client(), jetstream.StreamConfig{Duplicates: 100 * time.Millisecond})
		r.opts.Hurry(500*time.Millisecond, time.Hour)
		r.start()
		r.load(rand.New(rand.NewPCG(3, 3)), 2000)
		s.Cut()
		r.add("token", 500)
		r.failsWith("")
		s.Heal()
		r.settle()
		assert.Len(t, r.check(s.Client(), 1), 2500)
	})
}

func TestStoppingDoesNotWaitForASilentNetwork(t *testing.T) {
	t.Parallel()
	s := natstest.Embedded(t)
	r := rigFor(t, s)
	r.opts.Hurry(time.Hour, time.Hour)
	r.start()
	r.deliver("token", 1)
	s.Cut()
	r.add("token", 100)
	testkit.Eventually(t, "events are in flight", func() bool { return s.Held() > 0 })
	r.stop()
	r.start() // this one waits for a greeting
	r.stop()
	assert.EqualValues(t, 1, r.now().delivered)
}

func TestAFullStreamLosesNothing(t *testing.T) {
	each(t, func(t *testing.T, s *natstest.Server, r *rig) {
		js := s.Client()
		config := createStream(t, js, jetstream.StreamConfig{MaxMsgs: 40, Discard: jetstream.DiscardNew}).CachedInfo().Config
		r.add("token", 100)
		r.start()
		r.failsWith("maximum messages exceeded")
		assert.EqualValues(t, 40, r.now().delivered)
		assert.Equal(t, 1, r.log.Count("cannot deliver"))

		config.MaxMsgs = -1
		_, err := js.UpdateStream(t.Context(), config)
		require.NoError(t, err)
		r.settle()
		assert.Len(t, r.check(js, 1), 100)
	})
}

func TestTheLeaderChanges(t *testing.T) {
	t.Parallel()
	cluster := natstest.NewCluster(t)
	r := newRig(t, cluster.URL())
	r.opts.Replicas = 3
	r.opts.Hurry(2*time.Second, time.Second)
	r.start()
	r.load(rand.New(rand.NewPCG(4, 4)), 4000)
	cluster.StopLeader(name)
	r.deliver("token", 1000)

	js := natstest.Dial(t, cluster.URL())
	cluster.AwaitLeader()
	assert.Len(t, r.check(js, 1), 5000)
	assert.Equal(t, 3, findStream(t, js).CachedInfo().Config.Replicas)
}

// A 2.9 server uses up a position on an event that the account has no room for,
// and so accepts the smaller ones behind it.
func TestAnAccountLimitLosesNothingSilently(t *testing.T) {
	t.Parallel()
	s := natstest.Installed(t, `accounts { A { jetstream { max_file: 20KB }, users: [{user: a}] } }, no_auth_user: a`)
	js := s.Client()
	if version := js.Conn().ConnectedServerVersion(); !strings.HasPrefix(version, "2.9.") {
		t.Skipf("the installed server is %s", version)
	}
	r := rigFor(t, s)
	r.opts.Hurry(testkit.Patience, time.Hour)
	r.start()
	r.deliver("token", 1)

	const size = 10 << 10 // the account has room for one such key
	r.append(expired(strings.Repeat("k", size)))
	r.settle()
	s.Cut()
	r.append(expired(strings.Repeat("k", size)), expired(strings.Repeat("k", size/2)))
	testkit.Eventually(t, "both are in flight", func() bool { return s.Held() > size+size/2 })
	r.beforeRetry(func() { s.Heal(); r.awaitPosition(js, 4) })

	testkit.Eventually(t, "the gap is marked", func() bool { return len(r.now().entries) == 5 })
	assert.Equal(t, notify.Event{Name: notify.Gap, From: 3, To: 3}, r.now().entries[4].Event)
	assert.NotZero(t, r.log.Count("raise the account's max_file"))
}
