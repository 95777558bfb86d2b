package broker_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/internal/test/faultfs"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
	"github.com/knell-broker/knell/notify"
)

func TestAFeedThatWasOffBeforeItsFirstEventHasAGap(t *testing.T) {
	r, expiries := newRestartable(t), settings{"feed-events": "x"}
	run(t, r.restart(expiries), "SET token v PX 1000")
	require.NoError(t, r.Close())

	opts := r.options(expiries)
	opts.Feed = false
	off := testserver.Start(t, opts)
	r.now.Advance(time.Minute)
	off.Expire()
	require.NoError(t, off.Close())
	assert.NotZero(t, r.log.Count("the feed is off"))

	c := r.restart(expiries)
	assert.Equal(t, []string{notify.Gap}, []string{readFeed(t, r.Server, 1, 1)[0].Name})
	assert.Equal(t, "1", c.Info("feed_lost_events"))
}

func TestAJournalThatLacksUnsyncedWritesBeginsWithAGap(t *testing.T) {
	dir := faultfs.New()
	opts := onDir(t, dir, "no").OnDir(dir, 0)
	before := testserver.Start(t, opts)
	run(t, before.Dial(), "SET a 1", "SET b 1")
	testkit.Eventually(t, "the state knows what is written", func() bool {
		state, err := datadir.ReadState(dir)
		return err == nil && state.Written == 2
	})
	dir = dir.Crash(nil)
	const segment = "journal-00000000000000000001.log"
	file, err := dir.Open(segment)
	require.NoError(t, err)
	_, err = dir.Append(segment, file.Size()-1)
	require.NoError(t, err)

	opts = onDir(t, dir, "no")
	opts.Settings["feed-stream-maxlen"] = "10"
	c := testserver.Start(t, opts).Dial()
	assert.Contains(t, c.Call("XRANGE", "__events__", "-", "+").String(),
		fmt.Sprintf(`"event" "gap" "from" "2" "to" "0" "history" %q`, before.Feed().History()))

	// It is marked once.
	again := testserver.Start(t, onDir(t, dir.Crash(nil), "no")).Dial()
	assert.Equal(t, c.Info("feed_history")+" 1", again.Info("feed_history")+" "+again.Info("feed_last_seq"))
}

func TestASnapshotWithNoJournalSaysWhetherEventsWereWaiting(t *testing.T) {
	r, snapshots := newRestartable(t), settings{"appendonly": "no", "save": "3600 1"}
	run(t, r.restart(snapshots), "MSET a 1 b 1 c 1")
	r.log.Await(t, "with appendonly no, events that wait for NATS are lost")
	old := r.Feed().History()
	r.Feed().Delivered(1)

	c := r.restart(snapshots)
	gap := readFeed(t, r.Server, 1, 1)[0]
	assert.Equal(t, notify.Event{Name: notify.Gap, History: old, From: 2}, notify.Event{Name: gap.Name, History: gap.History, From: gap.From, To: gap.To})
	assert.Equal(t, "1", c.Info("feed_lost_events"))
	r.Feed().Delivered(1)

	assert.Equal(t, "0", r.restart(snapshots).Info("feed_last_seq"))
}

func TestAStopThatCannotTakeItsLastSnapshotSaysSo(t *testing.T) {
	r := newRestartable(t)
	opts := r.options(settings{"port": "0", "appendonly": "no", "save": "3600 1", "busy-reply-threshold": "1"})
	opts.Clock = nil
	s := serveFaulty(t, opts)
	testkit.Dial(t, s.Addr().String()).Send("EVAL", "redis.call('set', 'half', 1) while true do end", "0")
	r.log.Await(t, "other clients get BUSY")
	assert.ErrorContains(t, s.Close(), "no last snapshot was taken")
}

func TestDroppedEventsAreLogged(t *testing.T) {
	r := newRestartable(t)
	c := r.restart(settings{"feed-max-backlog": "1kb", "feed-overflow": "drop"})
	for i := range 100 {
		run(t, c, fmt.Sprint("SET ", i, " v"))
	}
	testkit.Eventually(t, "it is logged", func() bool {
		r.now.Advance(time.Second)
		return r.log.Count("events have left the backlog undelivered") > 0
	})
}

func TestGroupsReadOnWhileTheBacklogIsFull(t *testing.T) {
	s, _ := start(t, settings{"feed-max-backlog": "1kb", "feed-stream-maxlen": "10"})
	c := s.Dial()
	run(t, c, "XGROUP CREATE __events__ g 0", "XGROUP CREATE own g 0 MKSTREAM", "MSET"+strings.Repeat(" key v", 100))
	assert.Contains(t, c.Call("XREADGROUP", "GROUP", "g", "me", "STREAMS", "own", ">").Text, "BACKLOG")
	read := c.Call("XREADGROUP", "GROUP", "g", "me", "STREAMS", "__events__", ">")
	c.Expect("XACK __events__ g "+read.Items[0].Items[1].Items[0].Items[0].Text, "1")
}

func TestAScriptsLogLinesCrowdOutNoOthers(t *testing.T) {
	r := newRestartable(t)
	c := r.restart(nil)
	c.Queue("MULTI")
	c.Queue("EVAL", "for i = 1, 5000 do redis.log(redis.LOG_WARNING, 'noise') end", "0")
	c.Queue("CONFIG", "SET", "notify-keyspace-events", "")
	c.Send("EXEC")
	r.log.Await(t, "the feed is on and selects nothing")
}
