package broker_test

import (
	"fmt"
	"maps"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/base/clock"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
	"github.com/knell-broker/knell/notify"
)

// restartable is a data directory on which servers run one after another.
type restartable struct {
	*testserver.Server
	t   *testing.T
	dir string
	now *clock.Manual
	log *testkit.Log // of the latest server
}

func newRestartable(t *testing.T) *restartable {
	return &restartable{t: t, dir: t.TempDir(), now: clock.NewManual(epoch)}
}

func (r *restartable) options(given settings) broker.Options {
	all := settings{"dir": r.dir, "appendonly": "yes"}
	maps.Copy(all, given)
	r.log = new(testkit.Log)
	return broker.Options{Settings: all, Clock: r.now, Feed: true, Logger: r.log.Logger()}
}

func (r *restartable) restart(given settings) *testkit.Client {
	if r.Server != nil {
		require.NoError(r.t, r.Close())
	}
	r.Server = testserver.Start(r.t, r.options(given))
	return r.Dial()
}

// events names every event so far, with the letters of each change of classes.
func (r *restartable) events() (names []string) {
	first, _, last := r.Feed().Progress()
	for _, e := range readFeed(r.t, r.Server, first, last) {
		if e.Name == notify.Classes {
			e.Name = fmt.Sprintf("classes(%s)", e.Classes.Letters())
		}
		names = append(names, e.Name)
	}
	return names
}

func TestTheFeedRemembersWhatAClientAskedFor(t *testing.T) {
	stock := settings{"notify-keyspace-events": ""}
	for name, keep := range map[string][]string{"in the journal": nil, "in a snapshot": {"FLUSHALL", "SAVE"}} {
		t.Run(name, func(t *testing.T) {
			r := newRestartable(t)
			c := r.restart(stock)
			run(t, c, "CONFIG SET notify-keyspace-events Ex")
			r.log.Await(t, `to=x by="CONFIG SET notify-keyspace-events"`)
			run(t, c, keep...)
			run(t, c, "SET token v PX 10")

			c = r.restart(stock)
			c.Expect("CONFIG GET notify-keyspace-events", `["notify-keyspace-events" ""]`)
			assert.Equal(t, "x", c.Info("feed_classes"))
			c.Expect("DBSIZE", "1")
			r.now.Advance(time.Minute)
			r.Expire()
			assert.Equal(t, []string{"classes(x)", "expired"}, r.events())
		})
	}
}

func TestTheFeedTakesStoredClassesBesideTheConfiguredUntilAClientSetsOthers(t *testing.T) {
	r := newRestartable(t)
	run(t, r.restart(settings{"notify-keyspace-events": "Ex"}), "CONFIG SET notify-keyspace-events Ex", "CONFIG SET maxmemory 0")
	assert.Empty(t, r.events(), "nothing has changed")

	c := r.restart(settings{"notify-keyspace-events": "K$"})
	assert.Equal(t, "$x", c.Info("feed_classes"))
	run(t, c, "SET a 1", "CONFIG SET notify-keyspace-events Eg", "SET b 1", "DEL b")

	r.restart(settings{"notify-keyspace-events": "K$"})
	r.restart(settings{"feed-events": "An"})
	assert.Equal(t, []string{"set", "classes(g)", "del", "classes(g$)", "classes(An)"}, r.events())
}

func TestAFeedThatSelectsNothingSaysSo(t *testing.T) {
	const warning = "the feed is on and selects nothing"
	r := newRestartable(t)
	for _, empty := range []settings{{"notify-keyspace-events": ""}, {"notify-keyspace-events": "KE"}, {"feed-events": "d"}} {
		c := r.restart(empty)
		r.log.Await(t, warning)
		assert.Equal(t, "1", c.Info("feed_selects_nothing"))
		assert.True(t, r.Status().Selection.Nothing)
	}

	c := r.restart(settings{"feed-events": "none"})
	run(t, c, "SET k v")
	assert.Equal(t, "0", c.Info("feed_selects_nothing"))
	assert.Empty(t, r.events())
	require.NoError(t, r.Close())
	assert.Zero(t, r.log.Count(warning))

	run(t, r.restart(nil), "CONFIG SET notify-keyspace-events KE")
	r.log.Await(t, warning)
}

func TestStoredClassesAreNoKey(t *testing.T) {
	s, _ := start(t, nil)
	c := s.Dial()
	c.Call("HELLO", "3")
	run(t, c, "CLIENT TRACKING on BCAST", "CONFIG SET notify-keyspace-events Ex")
	c.Expect("KEYS *", "[]") // and no invalidation comes first
}

func TestADeadlineInThePastIsTheCauseOfItsDel(t *testing.T) {
	s, _ := start(t, settings{"feed-events": "g"})
	c := s.Dial()
	run(t, c, "MSET a 1 b 1 c 1 d 1 e 1", "EXPIRE a -1", "PEXPIREAT b 1", "GETEX c PXAT 1")
	require.Equal(t, "OK", c.Call("RESTORE", "d", "1", c.Call("DUMP", "d").Text, "REPLACE", "ABSTTL").Text)
	run(t, c, "DEL e")
	var causes []string
	for _, e := range readFeed(t, s, 1, 5) {
		causes = append(causes, e.Name+" "+e.Cause.String())
	}
	assert.Equal(t, []string{"del deadline", "del deadline", "del deadline", "del deadline", "del "}, causes)
}

func TestAChangeOfFeedKeysIsInTheFeed(t *testing.T) {
	r := newRestartable(t)
	run(t, r.restart(nil), "SET a 1")
	narrow := settings{"feed-keys": "token:* lock", "feed-stream-maxlen": "10"}
	r.restart(narrow)
	r.log.Await(t, `"feed-keys has changed" from=* to="token:* lock"`)
	c := r.restart(narrow)
	assert.Equal(t, []string{"set", "classes(A)"}, r.events())
	assert.Contains(t, c.Call("XRANGE", "__events__", "-", "+").String(), `"event" "classes" "classes" "A" "keys" "[\"token:*\",\"lock\"]"`)
}
